import type { ClientRuntime } from '../call/runtime.js';
import { handlerIn, isFallbackClass } from '../client/results/with-fallback.js';
import { describe } from '../contract/compile.js';
import type { MethodDescriptor } from '../contract/descriptor.js';
import { loadedContracts } from '../contract/registry.js';
import { suggest } from '../options/checks.js';

/** The methods of the service's other contracts. Apps that use those may share the fallback. */
function siblingsOf(methods: readonly MethodDescriptor[]): MethodDescriptor[] {
  const loaded = loadedContracts().map(describe);
  const used = loaded.filter((each) => each.methods.some((method) => methods.includes(method)));
  return loaded
    .filter((each) => !used.includes(each) && used.some(({ service }) => service === each.service))
    .flatMap((each) => each.methods);
}

/**
 * What is wrong with one `fallback` value, given every method that it is set for. A class is
 * created here, so that a missing dependency shows at boot and not during an outage.
 */
export async function checkFallback(
  option: object,
  methods: readonly MethodDescriptor[],
  runtime: ClientRuntime,
): Promise<string[]> {
  const fallback = isFallbackClass(option) ? await runtime.instantiate(option) : option;
  if (typeof fallback === 'function') return [];
  const contracts = [...new Set(methods.map(({ contract }) => contract))].join(', ');
  const names = [...new Set(methods.map(({ name }) => name))];
  if (![...methods, ...siblingsOf(methods)].some((method) => handlerIn(fallback, method))) {
    const hint = suggest(Object.keys(fallback)[0] ?? '', names);
    return [`${contracts}: the fallback has none of the methods that it is set for; ${hint}`];
  }
  return names.flatMap((name) => {
    const matching = methods.filter(
      (method) =>
        method.name === name && !(method.label in fallback) && handlerIn(fallback, method),
    );
    if (matching.length < 2) return [];
    const labels = matching.map(({ label }) => `'${label}'`).join(' and ');
    return [`The fallback "${name}" would answer for ${labels}; name it after the one it is for`];
  });
}
