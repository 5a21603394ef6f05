import { answerOf } from '../../contract/compile-result.js';
import type {
  ContractDescriptor,
  MethodDescriptor,
  ParameterDescriptor,
} from '../../contract/descriptor.js';
import { suggest } from '../../options/checks.js';
import { checkBatch, type ResilienceOptions } from '../../options/resilience-options.js';

/** How the arguments of a method with `batch` become those of its list method. */
export interface BatchPlan {
  readonly via: MethodDescriptor;
  readonly key: string;
  readonly id: ParameterDescriptor;
  readonly ids: ParameterDescriptor;
  /** The method's other parameters, each with its counterpart in the list method if it has one. */
  readonly others: readonly { from: ParameterDescriptor; to: ParameterDescriptor | undefined }[];
}

const sentBy = ({ parameters }: MethodDescriptor): ParameterDescriptor[] =>
  parameters.filter(({ role }) => role !== 'server');

/** The compiler records an interface, a union or a readonly list as `Object`. */
const mayBe = (type: unknown, ...wanted: unknown[]): boolean =>
  [...wanted, Object, undefined].includes(type);

const holdsList = ({ role, key, type }: ParameterDescriptor): boolean =>
  mayBe(type, Array) && (role === 'body' || (role === 'query' && key !== undefined));

const holdsId = ({ key, type }: ParameterDescriptor): boolean =>
  key !== undefined && mayBe(type, String, Number, BigInt);

function counterpart(
  { role, key }: ParameterDescriptor,
  candidates: readonly ParameterDescriptor[],
): ParameterDescriptor | undefined {
  const named = candidates.filter((each) => each.key === key);
  return named.find((each) => each.role === role) ?? (key === undefined ? undefined : named[0]);
}

/** A problem is worded to follow the method's name. */
function planOrProblem(
  { name, methods }: ContractDescriptor,
  method: MethodDescriptor,
  { batch, idempotent }: ResilienceOptions,
): BatchPlan | string | undefined {
  // A malformed option is reported where it is written.
  if (!batch || checkBatch(batch, '').length > 0) return undefined;
  const { key } = batch;
  const via = methods.find((each) => each.name === batch.via);
  if (!via) {
    const known = methods.filter((each) => each !== method).map((each) => each.name);
    return `batch.via is "${batch.via}", but ${name} has no such route; ${suggest(batch.via, known)}`;
  }
  if (via === method)
    return 'batch.via names this very method; set "batch" only on the method that takes one id';
  if (via.problem) return `batch.via cannot be called; ${via.problem}`;
  const reads = method.verb === 'GET' ? idempotent !== false : method.verb === 'POST' && idempotent;
  if (!reads || answerOf(method) !== 'value')
    return 'batch is for a read of one value: a GET, or a POST with idempotent: true; remove it';
  const { returns } = via;
  const single = typeof returns === 'function' && !('~standard' in returns);
  if (!['GET', 'POST', 'QUERY', 'SEARCH'].includes(via.verb) || answerOf(via) !== 'value' || single)
    return `batch.via names ${via.label}, which does not read a list; name a GET or POST that returns an array`;

  const sent = sentBy(method);
  const id = sent.find((each) => each.key === key) ?? sent[0];
  if (!id || !holdsId(id))
    return `batch needs the id as text or a number, in the first parameter or one named "${key}"; add it`;
  const [ids, ...rest] = sentBy(via);
  if (!ids || !holdsList(ids)) {
    const found = ids
      ? `whose first parameter (${ids.label}) takes no list`
      : 'which has no parameter';
    return `batch.via names ${via.label}, ${found}; put @Query('ids') ids: string[] or a @Body first`;
  }
  const others = sent
    .filter((each) => each !== id)
    .map((from) => ({ from, to: counterpart(from, rest) }));
  const unfilled = rest.find(
    (each) =>
      each.role === 'param' &&
      !others.some(({ to }) => to === each) &&
      via.paths.every(({ variables }) => variables.some((variable) => variable.name === each.key)),
  );
  if (unfilled)
    return `batch.via names ${via.label}, which needs ${unfilled.label}; give this method a parameter of that name`;
  return { via, key, id, ids, others };
}

/** Never throws: `problems` says what is wrong. There is no plan if `batch` is off. */
export function planBatch(
  contract: ContractDescriptor,
  method: MethodDescriptor,
  options: ResilienceOptions,
): { plan?: BatchPlan | undefined; problems: string[] } {
  const plan = planOrProblem(contract, method, options);
  return typeof plan === 'string'
    ? { problems: [`${method.label}: ${plan}`] }
    : { plan, problems: [] };
}
