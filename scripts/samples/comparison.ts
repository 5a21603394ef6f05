import { isDeepStrictEqual } from 'node:util';
import type { AppProcess } from './app-process.js';
import { send, type Answer, type Sent } from './send.js';
import type { System } from './system.js';

const token = 'dev-token';

/** Method, path, the status to expect, options. The seed ends at user 20 and project 20. */
const STEPS: readonly [string, string, number, Sent?][] = [
  ['GET', '/users?pageSize=2', 200],
  ['POST', '/users', 201, { token, body: { name: 'Zoe Adler', email: 'zoe@example.com' } }],
  ['POST', '/projects', 201, { token, body: { name: 'Tide tables', userId: 21 } }],
  ['GET', '/users/21', 200],
  ['PATCH', '/projects/21', 200, { token, body: { userId: 4 } }],
  ['GET', '/projects?userId=4&userId=5', 200],
  ['POST', '/projects', 401, { body: { name: 'No token', userId: 1 } }],
  ['POST', '/projects', 422, { token, body: { name: 'No owner', userId: 999 } }],
  ['GET', '/users?pageSize=0', 400],
  ['DELETE', '/projects/21', 204, { token }],
  ['GET', '/projects/21', 404],
];

export const show = ({ status, body }: Answer): string =>
  `${status} ${JSON.stringify(body) ?? ''}`.trim();
export const brief = (text: string): string =>
  text.length > 130 ? `${text.slice(0, 127)}...` : text;

/** Each deployment has its own data, made at its own moment, so only the form of a time can match. */
export const timeless = (answer: Answer): Answer =>
  JSON.parse(
    JSON.stringify(answer).replaceAll(
      /"createdAt":"[\d-]{10}T[\d:.]{12}Z"/g,
      '"createdAt":"a time"',
    ),
  );

/** Makes each request to the split system and to the monolith, and returns how many went wrong. */
export async function compare(
  [monolith, users, projects]: System,
  say: (line: string) => void,
): Promise<number> {
  let failures = 0;
  for (const [index, [method, path, status, options]] of STEPS.entries()) {
    const id = `demo-${index + 1}`;
    const [entry, peer] = path.startsWith('/users') ? [users, projects] : [projects, users];
    const ask = ({ url }: AppProcess): Promise<Answer> =>
      send(url, method, path, { ...options, id });
    const [split, whole] = await Promise.all([ask(entry), ask(monolith)]);
    const [overHttp, [, ...inProcess]] = await Promise.all([
      logged(peer, id),
      logged(monolith, id),
    ]);

    say(`\n${method} ${path}`);
    for (const call of overHttp) say(`  split     ${entry.name} -> HTTP -> ${peer.name}: ${call}`);
    for (const call of inProcess) say(`  monolith  in-process: ${call}`);
    if (isDeepStrictEqual(timeless(split), timeless(whole)) && split.status === status) {
      say(`  same      ${brief(show(split))}`);
    } else {
      failures += 1;
      say(`  MISMATCH  both should answer ${status}, with one body`);
      say(`    split     ${show(split)}\n    monolith  ${show(whole)}`);
    }
  }
  return failures;
}

/** The requests that `app` has logged under `id`, local calls included. */
export async function logged(app: AppProcess, id: string): Promise<string[]> {
  // Output lags behind answers. Once a later request's line is here, so are all of this one's.
  const marker = `after-${id}`;
  await send(app.url, 'GET', app.name === 'user-service' ? '/users/0' : '/projects/0', {
    id: marker,
  });
  await app.waitFor(`] ${marker} `);
  return app.lines.flatMap((line) => line.split(`[Request] ${id} `).slice(1));
}
