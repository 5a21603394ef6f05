export { createMockServer } from './mock-server.js';
export type { MockServer } from './mock-server.js';
export type { Expectation, MethodExpectation } from './expectation.js';
export type { RecordedCall } from './recorded-call.js';
export { containing } from './pattern.js';

export { createAppClient } from './app-client.js';

export { inEachPlacement } from './placements.js';
export type { PlacedSystem } from './placements.js';
export type { SystemOptions } from './system-options.js';
