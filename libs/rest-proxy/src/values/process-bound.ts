// Some objects mean nothing outside their process. Listing their class would not help, so their
// refusal says what does.
import { types } from 'node:util';
import { chainOf } from './prototypes.js';

const DATABASE =
  'is a database connection or transaction; make the call outside the transaction and without ' +
  'it, or give both modules the same service name';
const HTTP = 'is an HTTP request or response; pass the fields that the method needs';

/** The members by which each is known. One alone, such as `commit`, may be an entity's. */
const SIGNS: readonly (readonly [problem: string, ...members: string[]])[] = [
  [DATABASE, 'commit', 'rollback'], // Sequelize, mysql2
  [DATABASE, 'transaction', 'raw'], // Knex
  [DATABASE, 'transaction', 'query'], // TypeORM's EntityManager
  [DATABASE, 'transaction', 'selectDistinct'], // Drizzle
  [DATABASE, 'startTransaction', 'commitTransaction'], // TypeORM's QueryRunner, MongoDB
  [DATABASE, 'connect', 'query'], // pg
  [DATABASE, '$executeRaw', '$queryRaw'], // Prisma
  [HTTP, 'headersDistinct', 'pipe'],
  [HTTP, 'writeHead', 'pipe'],
  [HTTP, 'routeOptions', 'server'], // Fastify
];

/** @param holder A prototype, or a function with members, which is what Knex hands out. */
export function processBoundProblemOf(holder: object): string | undefined {
  if (types.isProxy(holder)) return undefined;
  const chain = chainOf(holder);
  const has = (member: string): boolean => chain.some((link) => Object.hasOwn(link, member));
  return SIGNS.find(([, ...members]) => members.every(has))?.[0];
}
