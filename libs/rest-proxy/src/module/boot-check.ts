// Finds the mistakes in an app's contracts and configuration, so that they stop the boot.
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
import { checkServices, isRequired } from './services/check-services.js';
import type { Directory } from './directory.js';
import { misspeltVariables, variableClashes } from './environment.js';
import { checkMethodNames, checkModuleOptions, serviceOptionsOf } from './module-options.js';

/** Keys of a service's option `methods` that name no method of its marked classes or callees. */
function checkMethodsOf(
  { options, providers }: Directory,
  service: string,
  marked: readonly Contract[],
): string[] {
  const callees = providers?.layout.callees.filter((each) => each.service.name === service) ?? [];
  // A provider may have methods that its class does not show: abstract ones, or fields.
  const mayBeUnseen = (label: string): boolean => {
    const callee = callees.find(({ name }) => label.startsWith(`${name}.`));
    if (!callee) return false;
    const declared = describeProvider(callee).methods.map(({ name }) => name);
    return callee.open || !nearest(label.slice(callee.name.length + 1), declared);
  };
  const labels = Object.keys(serviceOptionsOf(options, service).methods ?? {});
  return checkMethodNames(
    labels.filter((label) => !mayBeUnseen(label)),
    [...marked.map(describe), ...callees.map(describeProvider)],
    `services['${service}'].`,
  );
}

/**
 * A name in `services` may belong to a contract that is loaded later or made with the factory, so
 * only one that is close to a known name is an error.
 */
function checkServiceNames(directory: Directory): string[] {
  const { services } = directory.options;
  const configured = Object.keys(isRecord(services) ? services : {});
  const byService = new Map<string, Contract[]>();
  for (const type of loadedMarks()) {
    const service = serviceOf(type);
    if (!byService.get(service)?.push(type)) byService.set(service, [type]);
  }
  const loaded = [...byService.keys()];
  for (const warning of misspeltVariables([...loaded, ...configured])) logger.warn(warning);
  const unconfigured = loaded.filter((service) => !configured.includes(service));
  return configured.flatMap((service) => {
    const marked = byService.get(service);
    if (marked) return checkMethodsOf(directory, service, marked);
    const where = `services['${service}']`;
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
  const required = inUse.flatMap(([each, callers]) => (isRequired(callers) ? each : []));
  const all = new Set([...listed, ...inUse.map(([contract]) => contract)]);
  const found = await Promise.all(
    [...all].map((contract) => checkContract(directory, contract, required.includes(contract))),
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
  const plans = [
    ...directory.inUse().map(([contract]) => directory.planOf(contract)),
    ...(providers?.injected.map((callee) => providers.planOf(callee)) ?? []),
  ];
  for (const plan of plans) {
    for (const method of plan.methods) {
      const { interceptors, fallback } = plan.optionsOf(method);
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
  const options = checkModuleOptions(directory.options);
  throwIfAny([
    ...options,
    ...checkServiceNames(directory),
    ...(await checkContracts(directory, listed)),
    ...(options.length > 0 ? [] : await checkServices(directory)),
  ]);
}
