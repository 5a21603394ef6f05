import type { Check } from './checks.js';

export const isProxyUrl = (value: unknown): boolean =>
  typeof value === 'string' && /^https?:\/\/[^/?#]+\/?$/i.test(value) && URL.canParse(value);

export function fromEnvironment(name: string): string {
  return (process.env[name] || process.env[name.toUpperCase()] || '').trim();
}

/** The proxy's URL from a variable, with `http://` added if it has no scheme. */
export function environmentProxy(variable: string): string {
  const value = fromEnvironment(variable);
  return value === '' || value.includes('://') ? value : `http://${value}`;
}

export function environmentProblems(variable: string): string[] {
  const value = environmentProxy(variable);
  return value === '' || isProxyUrl(value)
    ? []
    : [`${variable.toUpperCase()} must be a URL such as http://proxy:3128`];
}

export const checkProxy: Check = (value, name) => {
  if (value !== 'env') {
    return isProxyUrl(value) ? [] : [`${name} must be a URL such as 'http://proxy:3128', or 'env'`];
  }
  return ['http_proxy', 'https_proxy']
    .flatMap(environmentProblems)
    .map((problem) => `${name} is 'env', so ${problem}`);
};
