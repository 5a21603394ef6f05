import { must, type Check } from './checks.js';
import { readList, separatorProblems } from './variable.js';

/** What `secret` takes. Give a list while you rotate it: the first signs, and any verifies. */
export type Secret = string | readonly string[];

export const SECRET_VARIABLE = 'REST_PROXY_SECRET';

const SHORTEST = 32;

export const checkSecret: Check = must(
  `text of at least ${SHORTEST} characters, or a list of such; make one with "openssl rand -hex 32"`,
  (value) => {
    const all = [value].flat();
    return (
      all.length > 0 && all.every((each) => typeof each === 'string' && each.length >= SHORTEST)
    );
  },
);

export const secretFromEnvironment = (): string[] | undefined => readList(SECRET_VARIABLE);

export function secretVariableProblems(): string[] {
  const secret = secretFromEnvironment();
  return secret
    ? [...checkSecret(secret, SECRET_VARIABLE), ...separatorProblems(SECRET_VARIABLE)]
    : [];
}
