export { createMockServer } from './mock-server.js';
export type { MockServer } from './mock-server.js';
export type { Expectation, MethodExpectation } from './expectation.js';
export type { RecordedCall } from './recorded-call.js';
export { containing } from './pattern.js';

export { createAppClient } from './app-client.js';

export { inEachPlacement } from './placements.js';
export type { PlacedSystem } from './deployment.js';
export type { Imports, SystemOptions } from './system-options.js';

// The types that the signatures above name.
export type { AppClientOptions } from './app-client.js';
export type { HttpAnswer } from './callee.js';
export type {
  Awaitable,
  BodyPattern,
  ItemOf,
  QueryPattern,
  ResultOf,
  TextPattern,
} from './expectation.js';
export type {
  ExpectationOf,
  InstallOptions,
  MethodName,
  MockServerOptions,
  ModuleBuilder,
  Verb,
} from './mock-server.js';
export type { Fields, Inside, Pattern, Some, Whole } from './pattern.js';
export type { Source } from './stream-body.js';
export type { PathPattern } from './targets.js';
