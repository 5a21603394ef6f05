import type { MigrationConfig } from 'drizzle-orm/migrator';
import type { PgDatabase, PgQueryResultHKT } from 'drizzle-orm/pg-core';

/** PostgreSQL, as a server or embedded: the queries and the migrations are the same. */
export abstract class Database {
  abstract readonly orm: PgDatabase<PgQueryResultHKT>;
  abstract migrate(config: MigrationConfig): Promise<void>;
  abstract close(): Promise<void>;

  /** Nest calls this after the HTTP server has finished its last request. */
  onApplicationShutdown(): Promise<void> {
    return this.close();
  }
}
