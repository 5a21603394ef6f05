import type { Step } from '../call/binding.js';
import { splitUrl } from '../call/exchange.js';
import { maskHeaders, maskUrl } from '../call/mask.js';
import { logger } from '../log/logger.js';

/** One line for each attempt. Bodies are never logged. */
export const debugStep: Step = ({ options, method, placement, destination }) => {
  if (!options.debug) return undefined;
  return async (request, next) => {
    const started = performance.now();
    const attempt = request.call.attempts + 1;
    const log = (outcome: string): void => {
      const url = maskUrl(request.url, '***');
      const local = placement === 'local' && url.startsWith(destination.base);
      const where = local ? `${splitUrl(url)[1]} (local)` : url;
      const time = `${(performance.now() - started).toFixed(1)} ms`;
      const headers = JSON.stringify(maskHeaders(request.headers));
      logger.debug(
        `${method.label} ${request.method} ${where} -> ${outcome} in ${time}, attempt ${attempt} ${headers}`,
      );
    };
    try {
      const response = await next(request);
      log(String(response.status));
      return response;
    } catch (error) {
      log(error instanceof Error ? error.name : 'cancelled');
      throw error;
    }
  };
};
