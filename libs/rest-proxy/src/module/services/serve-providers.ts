// Finds the method that answers a provider call from another process.
import { unescape } from 'node:querystring';
import { targetOf } from '../../protocol/provider-call.js';
import type { Answerer } from '../../provider-calls/answer.js';
import { describeProvider } from '../../provider-calls/provider-descriptor.js';
import type { ServedProviders } from '../../provider-calls/route.js';
import { instanceOf, isLocal, type Callee } from '../../services/layout.js';
import { crossesOn } from '../../services/members.js';
import type { ProviderBinder } from './provider-binder.js';

const DEPLOY = 'deploy the service before its callers';

/** The local providers by their paths. Nothing, if no service of this app has a secret. */
export function servedProviders(binder: ProviderBinder): ServedProviders | undefined {
  const { layout } = binder;
  /** By the first segment of a call's path. A call of an unknown method is checked with these. */
  const secrets = new Map<string, readonly string[]>();
  for (const service of layout.services.values()) {
    const { secret } = binder.decideFor(service).options;
    if (secret) secrets.set(targetOf(service.name, '', '').slice(0, -2), [secret].flat());
  }
  if (secrets.size === 0) return undefined;
  const anySecret = [...new Set([...secrets.values()].flat())];
  const found = new Map<string, { answerer: Answerer; secrets: readonly string[] }>();

  function crosses(callee: Callee, name: string): boolean {
    const declared = describeProvider(callee).methods.find((each) => each.name === name);
    if (declared && name in callee.members) return binder.crosses(callee, declared);
    const real = instanceOf(callee);
    if (binder.names(callee, name)) return typeof Reflect.get(real, name) === 'function';
    return callee.open && crossesOn(real, name);
  }

  /** The method, or why there is none. Only methods are cached, so made-up paths fill no map. */
  function find(target: string): ReturnType<typeof found.get> | string {
    if (found.has(target)) return found.get(target);
    const [service = '', provider = '', name = ''] = target
      .split('/')
      .map((segment) => unescape(segment));
    const callees = layout.callees.filter((each) => each.service.name === service && isLocal(each));
    if (callees.length === 0)
      return `the process at its URL does not run the service "${service}"; correct the URL, or set REST_PROXY_SERVE there`;
    const callee = callees.find((each) => each.name === provider);
    if (!callee) return `the service "${service}" does not export ${provider}; ${DEPLOY}`;
    if (target !== targetOf(service, provider, name) || !crosses(callee, name))
      return `the service "${service}" has no such async method; ${DEPLOY}`;
    const method = describeProvider(callee).method(name);
    const { secret = [] } = binder.planOf(callee).decide(method).options;
    found.set(target, { answerer: binder.answererOf(callee, method), secrets: [secret].flat() });
    return found.get(target);
  }

  return {
    secretsFor(target) {
      const entry = find(target);
      return typeof entry === 'object'
        ? entry.secrets
        : (secrets.get(target.split('/')[0]!) ?? anySecret);
    },
    answererFor(target) {
      const entry = find(target)!;
      return typeof entry === 'object' ? entry.answerer : entry;
    },
  };
}
