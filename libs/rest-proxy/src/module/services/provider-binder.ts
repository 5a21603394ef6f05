import type { Binding } from '../../call/binding.js';
import type { ClientOptions, MergedOptions } from '../../call/client-options.js';
import { callContext, inboundStorage, needContext } from '../../call/context/call-context.js';
import { asCallee } from '../../call/context/isolate.js';
import { ELSEWHERE, type Interceptor, type Transport } from '../../call/exchange.js';
import type { ClientRuntime } from '../../call/runtime.js';
import type { Invoke } from '../../client/derived/per-call.js';
import { NEEDS_RESPONSE } from '../../client/derived/with-options.js';
import { RestProxyConfigError, throwIfAny } from '../../contract/config.error.js';
import type { MethodDescriptor } from '../../contract/descriptor.js';
import { LOCAL_BASE } from '../../local/local-app.js';
import { SECRET_VARIABLE } from '../../options/secret-options.js';
import { DEADLINE_HEADER } from '../../protocol/headers.js';
import { CALL_PATH, CALL_SIGNATURE_HEADER, signCall } from '../../protocol/provider-call.js';
import { answererOf, type Answerer } from '../../provider-calls/answer.js';
import { batchProblems, providerList } from '../../provider-calls/batch.js';
import { inCallersTrace } from '../../provider-calls/callers-trace.js';
import { copyingCall, directOf, untouched } from '../../provider-calls/local-call.js';
import { describeAbsent, describeProvider } from '../../provider-calls/provider-descriptor.js';
import { requestCall } from '../../provider-calls/request.js';
import {
  isLocal,
  type Binder,
  type Callee,
  type Layout,
  type Service,
} from '../../services/layout.js';
import { markedOptions } from '../../services/marks.js';
import { openReadsOf } from '../../steps/dedupe.js';
import { classTableOf } from '../../values/classes.js';
import { bindRemote } from '../bind-remote.js';
import { serviceOptionsOf, type RestProxyOptions } from '../module-options.js';
import type { Decision, Plan, PlanInput } from '../plan.js';
import { rehearse } from './rehearse.js';

/** Turns off what provider calls lack. They ignore idempotency keys, so a retry would be unsafe. */
const NO_WEB_LAYER: ClientOptions = { keepTypes: false, idempotencyKey: false, maxRedirects: 0 };

/** Whether a local call needs the chain of steps. If not, no request is built. */
const hasSteps = (options: MergedOptions): boolean =>
  options.headers.length + options.interceptors.length > 0 ||
  (options.propagate || []).length > 0 ||
  (['timeout', 'deadline', 'telemetry', 'debug', 'auth', 'fallback', 'batch'] as const).some(
    (name) => options[name],
  );

/** Whether the request being served has something that any call passes on. */
function hasContext(): boolean {
  const headers = callContext.needed ? inboundStorage.getStore()?.headers : undefined;
  return headers !== undefined && (headers.traceparent ?? headers[DEADLINE_HEADER]) !== undefined;
}

function localTransport(answerer: Answerer): Transport {
  return {
    send({ headers, body, cancellation, call }) {
      // A deadline from `withOptions` was not known at boot, and the callee's own calls inherit it.
      if (headers[DEADLINE_HEADER] !== undefined) needContext();
      const serve = (): ReturnType<Answerer> => {
        if (!callContext.needed) return answerer(String(body));
        const inbound = { headers, arrivedAt: performance.now(), cancellation, local: true };
        return inboundStorage.run(inbound, answerer, String(body));
      };
      return asCallee(headers, call.options.propagate === false ? serve : inCallersTrace(serve));
    },
  };
}

export const noSecretFor = (service: string): string =>
  `The service "${service}" is called from another process, and those calls must be signed; set ` +
  `${SECRET_VARIABLE}, or the option "secret", to the same value in every role`;

function signer({ service, method, options, transport }: Binding): Interceptor | undefined {
  const [secret] = [options.secret ?? []].flat();
  // A mock server checks no signature.
  if (secret === undefined && transport.defaultUrl) return undefined;
  if (secret === undefined) throw new RestProxyConfigError([noSecretFor(service)]);
  const target = method.paths[0]!.source.slice(CALL_PATH.length);
  return (request, next) => {
    if (!(ELSEWHERE in request))
      request.headers[CALL_SIGNATURE_HEADER] = signCall(secret, target, request.body as string);
    return next(request);
  };
}

/** Decides how each provider call of one app is made. */
export class ProviderBinder implements Binder {
  readonly #plans = new Map<Callee, Plan>();

  constructor(
    readonly layout: Layout,
    readonly runtime: ClientRuntime,
    private readonly options: RestProxyOptions,
    private readonly newPlan: (input: PlanInput) => Plan,
  ) {}

  /** The app's providers that have clients, and those of other codebases that something injects. */
  get callees(): Callee[] {
    return this.layout.callees.filter(({ wrapper, callers }) => wrapper || callers.length > 0);
  }

  get injected(): Callee[] {
    return this.layout.callees.filter(({ callers }) => callers.length > 0);
  }

  get services(): Map<string, Service> {
    const called = this.callees.map(({ service }) => [service.name, service] as const);
    return new Map([...called, ...this.layout.services]);
  }

  planOf(callee: Callee): Plan {
    if (!this.#plans.has(callee)) {
      const input = { descriptor: describeProvider(callee), outer: callee.moduleOptions };
      this.#plans.set(callee, this.newPlan({ ...input, built: isLocal(callee) }));
    }
    return this.#plans.get(callee)!;
  }

  /** Where a service is and with which options, apart from any of its providers. */
  decideFor(service: Service): Decision {
    const descriptor = describeAbsent(service, `The service "${service.name}"`);
    const outer = markedOptions(service.options);
    const plan = this.newPlan({ descriptor, outer, built: !service.remote });
    return plan.decide(descriptor.method('*'));
  }

  /** Whether any call may take something from the request that is being served. */
  passesContextOn(): boolean {
    return this.callees.some((callee) => {
      const plan = this.planOf(callee);
      return !isLocal(callee) || plan.methods.some((method) => hasSteps(plan.optionsOf(method)));
    });
  }

  names({ service, name }: Callee, method: string): boolean {
    return (
      serviceOptionsOf(this.options, service.name).methods?.[`${name}.${method}`] !== undefined
    );
  }

  crosses(callee: Callee, method: MethodDescriptor): boolean {
    return method.problem === undefined || this.names(callee, method.name);
  }

  answererOf(callee: Callee, method: MethodDescriptor): Answerer {
    const { options } = this.planOf(callee).decide(method);
    return answererOf(callee, method, options, classTableOf(options.classes));
  }

  invokerOf(callee: Callee, method: MethodDescriptor, levels: readonly ClientOptions[]): Invoke {
    if (levels.includes(NEEDS_RESPONSE)) {
      throw new RestProxyConfigError([
        `${method.label}: a provider has no response of its own; call it without withResponse`,
      ]);
    }
    const crosses = this.crosses(callee, method);
    if (!crosses && !(callee.asIs && isLocal(callee)))
      return untouched(callee, method, this.layout);
    const binding = this.#bind(callee, method, levels);
    const { options, placement } = binding;
    if (placement === 'local' && callee.asIs) {
      // Also a method that is not async yet, since its values have to cross once it is.
      const call = crosses ? directOf(callee, method.name) : untouched(callee, method, this.layout);
      return rehearse(this.layout, callee, binding, call);
    }

    const classes = classTableOf(options.classes);
    const descriptor = describeProvider(callee);
    throwIfAny(batchProblems(descriptor, method, options));
    const via = options.batch && this.#bind(callee, descriptor.method(options.batch.via), levels);
    const request = (): Invoke =>
      requestCall(binding, classes, via ? providerList(binding, via, classes) : undefined);
    if (placement === 'remote' || hasSteps(options)) return request();

    const copying = copyingCall(callee, method, options, classes);
    const reads = openReadsOf(this.runtime, method.service);
    let slow: Invoke | undefined;
    return (args, perCall) =>
      perCall.signal || perCall.headers || reads.wanted || hasContext()
        ? (slow ??= request())(args, perCall)
        : copying(args);
  }

  #bind(callee: Callee, method: MethodDescriptor, levels: readonly ClientOptions[]): Binding {
    const { runtime } = this;
    const { service } = method;
    const decision = this.planOf(callee).decide(method, [...levels, NO_WEB_LAYER]);
    if (decision.placement === 'unresolved') throw new RestProxyConfigError([decision.problem]);
    if (decision.placement === 'remote') {
      const binding = bindRemote(service, method, decision, runtime);
      return { ...binding, sign: signer(binding) };
    }
    return {
      service,
      method,
      options: { ...decision.options, timeout: decision.options.timeout ?? false },
      placement: 'local',
      mount: { prefix: '', headers: {}, query: '' },
      destination: { base: LOCAL_BASE },
      transport: localTransport(this.answererOf(callee, method)),
      runtime,
    };
  }
}
