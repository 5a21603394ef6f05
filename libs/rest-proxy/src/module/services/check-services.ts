// The boot checks of marked modules and providers that need the app's options.
import { hasServiceMarks } from '../../contract/registry.js';
import { checkSeenBeforeBuild } from '../../nest/container/before-build.js';
import { batchProblems } from '../../provider-calls/batch.js';
import { describeProvider } from '../../provider-calls/provider-descriptor.js';
import { axiosTransport } from '../../remote/axios.transport.js';
import type { Callee, Service } from '../../services/layout.js';
import { checkClasses } from '../../values/classes.js';
import { loadSerializerRules } from '../../values/serializer-rules.js';
import type { Directory } from '../directory.js';
import { servedServices, variableClashes, variableOf } from '../environment.js';
import { noSecretFor, type ProviderBinder } from './provider-binder.js';
import { isRemote, unknownServices } from './service-placement.js';

function checkCallee(binder: ProviderBinder, callee: Callee): string[] {
  const plan = binder.planOf(callee);
  const problems = plan.declarationProblems();
  if (problems.length > 0) return problems;
  const descriptor = describeProvider(callee);
  return descriptor.methods.flatMap((method) => {
    const options = plan.optionsOf(method);
    return [
      ...checkClasses(options.classes ?? [], `${callee.name}: classes`),
      ...batchProblems(descriptor, method, options),
    ];
  });
}

/** What only `@Optional()` callers inject need not have a URL. */
export const isRequired = (callers: Callee['callers']): boolean =>
  callers.some(({ optional }) => !optional);

async function checkService(directory: Directory, service: Service): Promise<string[]> {
  const binder = directory.providers!;
  const { name, remote, forced, options: marks } = service;
  const { serve, services } = binder.layout;
  // Otherwise the app has only the class of one of the service's providers.
  const inApp = services.get(name) === service;
  if (inApp && !forced && isRemote(name, marks, directory.options, serve) !== remote) {
    const setting = serve && !remote ? 'URL' : 'PLACEMENT';
    return [
      `The service "${name}" is placed by forRootAsync, whose factory runs after Nest has begun to ` +
        `build the app; set ${variableOf(name, setting)} instead, or use forRoot()`,
    ];
  }
  if (
    !inApp &&
    !binder.callees.some((each) => each.service.name === name && isRequired(each.callers))
  )
    return [];

  let decision = binder.decideFor(service);
  if (decision.placement === 'remote' && decision.address.url === undefined) {
    const problems = await directory.settle(name, decision.address);
    if (problems.length > 0) return problems;
    decision = binder.decideFor(service);
  }
  if (decision.placement === 'unresolved') return [decision.problem];
  const { secret, transport } = decision.options;
  // So that the first call need not wait for it.
  if (remote) await (transport ?? axiosTransport()).load?.(decision.options);
  const signs = (remote && !transport?.defaultUrl) || serve?.has(name);
  return signs && !secret ? [noSecretFor(name)] : [];
}

export async function checkServices(directory: Directory): Promise<string[]> {
  const binder = directory.providers;
  if (!binder) {
    if (hasServiceMarks()) checkSeenBeforeBuild(directory.local.nest.container);
    return unknownServices(servedServices() ?? [], []);
  }
  // Here, since the modules may have been arranged by another copy of the package.
  if (binder.callees.length > 0) await loadSerializerRules();
  const problems = binder.callees.flatMap((callee) => checkCallee(binder, callee));
  if (problems.length > 0) return problems;
  problems.push(...variableClashes([...binder.services.keys()]));
  for (const service of binder.services.values())
    problems.push(...(await checkService(directory, service)));
  return problems;
}
