// The callee's side of a call that came as a request, over the network or through local steps.
import { HttpException } from '@nestjs/common';
import type { MergedOptions } from '../call/client-options.js';
import type { ProxyResponse } from '../call/exchange.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { CALL_MEDIA_TYPE, OUTCOME_HEADER, type Outcome } from '../protocol/provider-call.js';
import type { Callee } from '../services/layout.js';
import type { ClassTable } from '../values/classes.js';
import { decode } from '../values/decode.js';
import { RESULT, UndecodableError, UnknownClassError } from '../values/refusal.js';
import { encodeThrown } from '../values/thrown.js';
import { encode } from '../values/walk.js';
import { directOf, restored } from './local-call.js';
import { refusedArgument } from './refusals.js';

export type Answer = ProxyResponse & { readonly body: string };

/** Never rejects. */
export type Answerer = (body: string) => Promise<Answer>;

const answer = (status: number, outcome: Outcome, body: string): Answer => ({
  status,
  headers: { 'content-type': CALL_MEDIA_TYPE, [OUTCOME_HEADER]: outcome },
  body,
});

export const refusal = (status: number, reason: string): Answer =>
  answer(status, 'refused', JSON.stringify(reason));

export function resultAnswer(result: unknown, classes: ClassTable): Answer {
  try {
    return answer(200, 'result', encode(result, classes, RESULT));
  } catch (error) {
    return refusal(422, (error as Error).message);
  }
}

/**
 * Only Nest's 5xx exceptions count as an outage. Any other error is the method's answer, which no
 * retry, breaker or token refresh should act on, so its own status stays in the body.
 */
export function thrownAnswer(error: unknown, classes: ClassTable): Answer {
  const own = error instanceof HttpException ? error.getStatus() : 0;
  return answer(own >= 500 && own < 600 ? own : 422, 'thrown', encodeThrown(error, classes));
}

export function answererOf(
  callee: Callee,
  { name, label }: MethodDescriptor,
  { carry }: MergedOptions,
  classes: ClassTable,
): Answerer {
  const direct = directOf(callee, name);
  return async (body) => {
    let args: unknown;
    let carried: unknown;
    try {
      const end = body.indexOf('\n');
      args = decode(end < 0 ? body : body.slice(0, end), classes);
      if (carry && end >= 0) carried = decode(body.slice(end + 1), classes);
    } catch (error) {
      // A local call that copies its arguments throws the same class of error.
      if (error instanceof UndecodableError) {
        const problem = new Error(`an argument could not be read, since ${error.message}`);
        return thrownAnswer(refusedArgument(label, problem), classes);
      }
      const unlisted = error instanceof UnknownClassError;
      const why = `${unlisted ? 'there' : 'it could not read the call:'} ${(error as Error).message}`;
      return refusal(400, `the service "${callee.service.name}" did not run it, since ${why}`);
    }
    if (!Array.isArray(args)) return refusal(400, 'the arguments are not a list');
    const given: unknown[] = args;
    try {
      const running = carry ? restored(carry, carried, label, () => direct(given)) : direct(given);
      return resultAnswer(await running, classes);
    } catch (error) {
      return thrownAnswer(error, classes);
    }
  };
}
