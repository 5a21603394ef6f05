import type { ProxyRequest, ProxyResponse, Transport } from '../call/exchange.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import type { RecordedCall } from './recorded-call.js';

/** A request that is being answered. */
interface Exchange {
  readonly call: RecordedCall;
  readonly request: ProxyRequest;
  readonly network: () => Transport;
}

export type Answer = (exchange: Exchange) => ProxyResponse | Promise<ProxyResponse>;

/** Lists how a request differs from what is expected. An empty list is a match. */
export type Condition = (call: RecordedCall, method: MethodDescriptor) => string[];

/** The state behind an `Expectation`: its conditions, its answers, and how often it was called. */
export class Rule {
  /** Its calls are expected to have `keepTypes`. */
  keepsTypes = false;
  readonly conditions: Condition[] = [];
  readonly answers: Answer[] = [];
  delay: number | PromiseLike<unknown> | undefined;
  least: number | undefined;
  most: number | undefined;
  count = 0;

  /**
   * @param target Matches the method, or the verb and path. It is checked before the conditions.
   */
  constructor(
    public label: string,
    readonly target: Condition,
    readonly method?: MethodDescriptor | undefined,
  ) {}

  /** With no count given, one call for each answer. */
  get range(): [least: number, most: number] {
    const usual = Math.max(1, this.answers.length);
    const isGiven = this.least !== undefined || this.most !== undefined;
    return isGiven ? [this.least ?? 0, this.most ?? Infinity] : [usual, usual];
  }

  get met(): boolean {
    return this.count >= this.range[0];
  }

  get spent(): boolean {
    return this.count >= this.range[1];
  }

  get forbids(): boolean {
    return this.most === 0;
  }
}

/** How one request compares with one rule. */
export interface Comparison {
  readonly rule: Rule;
  /** It is for another method, or another verb or path. */
  readonly isOffTarget: boolean;
  readonly differences: readonly string[];
}

/** Conditions run only if the target matches, so a predicate gets the arguments it is typed for. */
export function compare(rule: Rule, call: RecordedCall, method: MethodDescriptor): Comparison {
  const missed = rule.target(call, method);
  const differences =
    missed.length > 0 ? missed : rule.conditions.flatMap((condition) => condition(call, method));
  return { rule, isOffTarget: missed.length > 0, differences };
}
