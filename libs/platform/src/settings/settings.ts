import { isIP } from 'node:net';
import { registerAs } from '@nestjs/config';
import { z } from 'zod';
import { StartupError } from '../startup.error.js';
import { readEnvFile } from './env-file.js';

export const DEVELOPMENT_TOKEN = 'dev-token';

const schema = z.object({
  PORT: z
    .string()
    .refine(
      (text) => /^\d+$/.test(text) && Number(text) <= 65_535,
      'must be a number from 0 to 65535',
    )
    .transform(Number)
    .optional(),
  BIND_ADDRESS: z
    .string()
    .refine((text) => isIP(text) !== 0, 'must be an IP address, such as 127.0.0.1 or 0.0.0.0')
    .default('127.0.0.1'),
  DATABASE_URL: z
    .string()
    .refine(
      // An unescaped "/", "?" or "#" in a password pushes part of it out of the URL's user info.
      (text) => /^postgres(ql)?:\/\/([^/?#]*@)?[^@#]*$/.test(text) && URL.canParse(text),
      'must look like postgres://user:password@host:5432/database, with any / ? # @ in the password percent-encoded',
    )
    .optional(),
  DATA_DIR: z.string().default('.data'),
  API_TOKEN: z
    .string()
    .regex(/^[\w.~+/-]+=*$/, 'may hold only letters, digits and - . _ ~ + / and end in =')
    .default(DEVELOPMENT_TOKEN),
  // RestProxyModule checks these three.
  REST_PROXY_SECRET: z.string().optional(),
  USER_SERVICE_URL: z.string().default('http://127.0.0.1:8081'),
  PROJECT_SERVICE_URL: z.string().default('http://127.0.0.1:8082'),
});

export type Settings = z.output<typeof schema>;

/** Reads the environment, and `.env` for whatever the environment does not set. */
export function readSettings(): Settings {
  for (const [name, value] of Object.entries(readEnvFile('.env'))) {
    if (!(name in schema.shape) && name.toUpperCase() in schema.shape) {
      throw new StartupError(`.env: write ${name} as ${name.toUpperCase()}.`);
    }
    process.env[name] ??= value;
  }
  return parseSettings(process.env);
}

export function parseSettings(env: NodeJS.ProcessEnv): Settings {
  // An empty variable counts as unset.
  const given = Object.fromEntries(
    Object.keys(schema.shape).map((name) => [name, env[name]?.trim() || undefined]),
  );
  const { data, error } = schema.safeParse(given);
  const problems = error?.issues.map(({ path, message }) => `${path.join()} ${message}.`) ?? [];
  if (env.NODE_ENV === 'production' && !given.API_TOKEN) {
    problems.push('API_TOKEN must be set when NODE_ENV is production.');
  }
  if (!data || problems.length > 0) throw new StartupError(problems.join('\n'));
  return data;
}

export const settings = registerAs('settings', readSettings);
