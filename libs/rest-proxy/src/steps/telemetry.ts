import type { Step } from '../call/binding.js';

export const telemetryStep: Step = ({ options: { telemetry } }) =>
  telemetry ? (request, next) => telemetry.intercept(request, next) : undefined;
