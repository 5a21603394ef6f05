import { Logger } from '@nestjs/common';
import type { MigrationConfig } from 'drizzle-orm/migrator';
import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import { migrate } from 'drizzle-orm/node-postgres/migrator';
import pg from 'pg';
import { StartupError } from '../startup.error.js';
import { Database, type Orm } from './database.js';

/** One lock for all services, since they may share a database and its `drizzle` schema. */
const MIGRATION_LOCK = 8080_8081_8082;

export class ServerDatabase extends Database {
  readonly orm: NodePgDatabase;

  private constructor(private readonly pool: pg.Pool) {
    super();
    this.orm = drizzle(pool);
  }

  static async open(url: string): Promise<ServerDatabase> {
    const logger = new Logger('Database');
    const { host, pathname } = new URL(url);
    const place = `PostgreSQL at ${host}${pathname}`;
    const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 10_000 });
    // With no listener, a database restart would end the process.
    pool.on('error', (error) => logger.warn(`Lost a connection to ${place}: ${error.message}`));
    // The pool does not listen while a transaction has the connection. Its next query fails instead.
    pool.on('connect', (connection) => connection.on('error', () => {}));
    try {
      await pool.query('select 1');
    } catch (error) {
      await pool.end();
      const { message, code } = error as NodeJS.ErrnoException;
      throw new StartupError(
        `Cannot connect to ${place}: ${message || code}. Start it, correct DATABASE_URL, or unset that to use the embedded database.`,
      );
    }
    logger.log(`Using ${place}`);
    return new ServerDatabase(pool);
  }

  /** Replicas that start together take turns; the later ones find nothing left to do. */
  async migrate(config: MigrationConfig): Promise<void> {
    const connection = await this.pool.connect();
    try {
      await connection.query('select pg_advisory_lock($1)', [MIGRATION_LOCK]);
      await migrate(drizzle(connection), config);
    } finally {
      // Closing the connection releases the lock, whatever state it was left in.
      connection.release(true);
    }
  }

  /** Given the pool, Drizzle would never return a connection on which `begin` has failed. */
  override async transaction<T>(work: (orm: Orm) => Promise<T>): Promise<T> {
    const connection = await this.pool.connect();
    try {
      // Whatever the server's default: work that waited for a lock must see what was stored meanwhile.
      return await drizzle(connection).transaction(work, { isolationLevel: 'read committed' });
    } finally {
      connection.release();
    }
  }

  close(): Promise<void> {
    return this.pool.end();
  }
}
