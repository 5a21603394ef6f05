import type { MigrationConfig } from 'drizzle-orm/migrator';
import type { PgDatabase, PgQueryResultHKT } from 'drizzle-orm/pg-core';

/** Runs queries: the database itself, or a transaction in it. */
export type Orm = PgDatabase<PgQueryResultHKT>;

/** PostgreSQL, as a server or embedded: the queries and the migrations are the same. */
export abstract class Database {
  abstract readonly orm: Orm;
  abstract migrate(config: MigrationConfig): Promise<void>;
  abstract close(): Promise<void>;

  transaction<T>(work: (orm: Orm) => Promise<T>): Promise<T> {
    return this.orm.transaction(work);
  }

  /** Nest calls this after the HTTP server has finished its last request. */
  onApplicationShutdown(): Promise<void> {
    return this.close();
  }
}
