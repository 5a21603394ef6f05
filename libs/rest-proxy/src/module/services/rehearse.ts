// With `asIs`, local calls run as before, and the log says what a split would break. That is the
// rehearsal. This sets it up for one app, and `provider-calls/rehearsal.ts` inspects the calls.
import type { Binding } from '../../call/binding.js';
import type { Invoke } from '../../client/derived/per-call.js';
import { warnOfSplit } from '../../provider-calls/rehearsal-log.js';
import { rehearsed } from '../../provider-calls/rehearsal.js';
import { storageKeepersIn, testedClassesIn } from '../../services/clues.js';
import { instanceOf, isLocal, type Callee, type Layout } from '../../services/layout.js';
import { isAsync } from '../../services/members.js';
import { classTableOf } from '../../values/classes.js';
import type { Plan } from '../plan.js';

const testedClasses = new WeakMap<Layout, Set<string>>();

export function rehearse(
  layout: Layout,
  callee: Callee,
  { method, options }: Binding,
  call: (args: unknown[]) => unknown,
): Invoke {
  const { label } = method;
  // A tracer may have wrapped the instance's method, and an abstract class declares none.
  const real: unknown = Reflect.get(instanceOf(callee), method.name);
  return rehearsed(call, {
    label,
    classes: classTableOf(options.classes),
    carry: options.carry || undefined,
    isAsync: [method.declaration, real].some(isAsync),
    warn: (cause, message) => warnOfSplit(layout, message, `${label} ${cause}`),
    isTested(name) {
      if (!testedClasses.has(layout)) testedClasses.set(layout, testedClassesIn(layout.arranged));
      return testedClasses.get(layout)!.has(name);
    },
  });
}

/** What a rehearsal cannot show, since with `asIs` the callee still sees its caller's context. */
export function rehearsalWarnings(layout: Layout, planOf: (callee: Callee) => Plan): string[] {
  const lacksCarry = (plan: Plan): boolean =>
    plan.methods.some((method) => plan.optionsOf(method).carry === undefined);
  const names = layout.callees
    .filter((each) => each.asIs && isLocal(each) && each.callers.length > 0)
    .flatMap((callee) => (lacksCarry(planOf(callee)) ? callee.name : []));
  const keepers = names.length > 0 ? storageKeepersIn(layout.arranged) : [];
  if (keepers.length === 0) return [];
  return [
    `This app keeps state in async storage (${keepers.join(', ')}). Without asIs, calls to ` +
      `${[...new Set(names)].join(', ')} leave it behind, and a rehearsal cannot see whether they ` +
      'read it; pass it on with the option "carry", or set carry: false',
  ];
}
