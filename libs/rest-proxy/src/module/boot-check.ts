import { describe } from '../contract/compile.js';
import { throwIfAny } from '../contract/config.error.js';
import type { Contract, MethodDescriptor } from '../contract/descriptor.js';
import { loadedMarks, serviceOf } from '../contract/registry.js';
import { logger } from '../log/logger.js';
import { isRecord, nearest } from '../options/checks.js';
import { describeProvider } from '../provider-calls/provider-descriptor.js';
import { axiosTransport } from '../remote/axios.transport.js';
import { isInterceptorClass } from '../steps/user-interceptors.js';
import { checkReviver } from '../wire/response/revive.js';
import { checkFallback } from './check-fallback.js';
import { checkServices } from './services/check-services.js';
import type { Directory } from './directory.js';
import { strayVariables, variableClashes } from './environment.js';
import { checkMethodNames, checkModuleOptions, serviceOptionsOf } from './module-options.js';

/**
 * A name in `services` may belong to a contract that is loaded later or made with the factory, so
 * only one that is close to a known name is an error.
 */
function checkServiceNames({ options, providers }: Directory): string[] {
  const byService = new Map<string, Contract[]>();
  for (const contract of loadedMarks()) {
    byService.set(serviceOf(contract), [...(byService.get(serviceOf(contract)) ?? []), contract]);
  }
  const configured = Object.keys(isRecord(options.services) ? options.services : {});
  const { stray, known } = strayVariables([...byService.keys(), ...configured]);
  for (const name of stray) {
    const meant = nearest(
      name.slice('REST_PROXY_'.length),
      known.map((each) => each.slice('REST_PROXY_'.length)),
    );
    if (meant)
      logger.warn(`${name} is set but names no service; did you mean REST_PROXY_${meant}?`);
  }
  const unconfigured = [...byService.keys()].filter((service) => !configured.includes(service));
  return configured.flatMap((service) => {
    const contracts = byService.get(service);
    const where = `services['${service}']`;
    if (contracts) {
      const given = serviceOptionsOf(options, service);
      const callees =
        providers?.layout.callees.filter((each) => each.service.name === service) ?? [];
      // A provider may have methods that its class does not show: abstract ones, or fields.
      const descriptors = [...contracts.map(describe), ...callees.map(describeProvider)];
      const named = Object.entries(given.methods ?? {}).filter(([label]) => {
        const callee = callees.find(({ name }) => label.startsWith(`${name}.`));
        const declared = callee ? describeProvider(callee).methods.map(({ name }) => name) : [];
        return !callee || (!callee.open && nearest(label.slice(callee.name.length + 1), declared));
      });
      return checkMethodNames({ methods: Object.fromEntries(named) }, descriptors, `${where}.`);
    }
    const meant = nearest(service, unconfigured);
    if (meant) return [`${where}: no contract belongs to this service; did you mean "${meant}"?`];
    logger.warn(`${where}: no contract that is loaded so far belongs to this service`);
    return [];
  });
}

async function checkContract(
  directory: Directory,
  contract: Contract,
  required: boolean,
): Promise<string[]> {
  const { service, methods } = describe(contract);
  const plan = directory.planOf(contract);
  const problems = plan.declarationProblems();
  if (problems.length > 0 || !required) return problems;
  let asked = false;
  for (const method of methods) {
    let decision = plan.decide(method);
    if (decision.placement === 'remote' && decision.address.url === undefined && !asked) {
      asked = true;
      problems.push(...(await directory.settle(service, decision.address)));
      decision = plan.decide(method);
    }
    if (decision.placement === 'unresolved') problems.push(decision.problem);
    // So that the first call need not wait for it.
    if (decision.placement === 'remote')
      await (decision.options.transport ?? axiosTransport()).load?.(decision.options);
    problems.push(...(await checkReviver(method)));
  }
  return problems;
}

/** Checks the contracts that something injects, and the `listed` ones' declarations. */
export async function checkContracts(
  directory: Directory,
  listed: readonly Contract[],
): Promise<string[]> {
  const problems = directory.rescan();
  const inUse = directory.inUse();
  const required = new Map<Contract, boolean>([
    ...listed.map((contract) => [contract, false] as const),
    ...inUse.map(
      ([contract, callers]) => [contract, callers.some(({ optional }) => !optional)] as const,
    ),
  ]);
  const found = await Promise.all(
    [...required].map(([contract, needed]) => checkContract(directory, contract, needed)),
  );
  return [
    ...problems,
    ...found.flat(),
    ...variableClashes(inUse.map(([contract]) => serviceOf(contract))),
  ];
}

/** Creates the interceptors and fallbacks that are classes, so that a fault shows before a call. */
export async function checkInjectables(directory: Directory): Promise<string[]> {
  const { runtime, providers } = directory;
  const fallbacks = new Map<object, MethodDescriptor[]>();
  const callees = providers?.callees.filter(({ callers }) => callers.length > 0) ?? [];
  const called = [
    ...directory.inUse().map(([each]) => [describe(each), directory.planOf(each)] as const),
    ...callees.map((each) => [describeProvider(each), providers!.planOf(each)] as const),
  ];
  for (const [{ methods }, plan] of called) {
    for (const method of methods) {
      const { interceptors, fallback } = plan.decide(method).options;
      for (const type of interceptors.filter(isInterceptorClass)) await runtime.instantiate(type);
      if (fallback && !fallbacks.get(fallback)?.push(method)) fallbacks.set(fallback, [method]);
    }
  }
  const found = [...fallbacks].map(([option, methods]) => checkFallback(option, methods, runtime));
  return (await Promise.all(found)).flat();
}

/** Throws one error with every mistake in the app's contracts and configuration. */
export async function checkAtBoot(
  directory: Directory,
  listed: readonly Contract[],
): Promise<void> {
  const options = checkModuleOptions(directory.options, '').map(
    (problem) => `RestProxyModule: ${problem}`,
  );
  throwIfAny([
    ...options,
    ...checkServiceNames(directory),
    ...(await checkContracts(directory, listed)),
    ...(options.length > 0 ? [] : await checkServices(directory)),
  ]);
}
