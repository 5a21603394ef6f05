import { isRecord, matching, must, shape, type Check } from './checks.js';

/** What a `TokenProvider` returns: a token, with its lifetime if that is known. */
export type Token = string | { token: string; expiresInSeconds?: number };

/** Fetches a token for a service. It is asked again only when that one expires or gets a 401. */
export type TokenProvider = (service: string) => Token | Promise<Token>;

/** What `auth` takes, to call a service with basic or bearer credentials. */
export type AuthOptions =
  | { username: string; password: string; bearer?: never }
  | { bearer: string | TokenProvider; username?: never; password?: never };

export const isToken = (value: unknown): value is string =>
  typeof value === 'string' && /^[\x21-\x7e]+$/.test(value);

export const A_TOKEN = 'a token without "Bearer ", spaces or line breaks';

const checkFields = shape({
  username: matching('text without a colon', /^[^:]*$/),
  password: must('text', (value) => typeof value === 'string'),
  bearer: must(
    `${A_TOKEN}, or a function that fetches one`,
    (value) => typeof value === 'function' || isToken(value),
  ),
});

export const checkAuth: Check = (value, name) => {
  const problems = checkFields(value, name);
  if (problems.length > 0 || !isRecord(value)) return problems;
  const given = ['username', 'password', 'bearer'].filter((key) => value[key] !== undefined).join();
  return given === 'username,password' || given === 'bearer'
    ? []
    : [`${name} must be { username, password } or { bearer }; look for a value that is undefined`];
};
