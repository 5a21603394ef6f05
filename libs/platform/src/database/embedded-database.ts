import { existsSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { Logger } from '@nestjs/common';
import type { MigrationConfig } from 'drizzle-orm/migrator';
import { drizzle, type PgliteDatabase } from 'drizzle-orm/pglite';
import { migrate } from 'drizzle-orm/pglite/migrator';
import { StartupError } from '../startup.error.js';
import { Database } from './database.js';
import { lockFolder } from './folder-lock.js';

export class EmbeddedDatabase extends Database {
  readonly orm: PgliteDatabase;

  private constructor(
    private readonly client: PGlite,
    private readonly unlock: () => void,
  ) {
    super();
    this.orm = drizzle(client);
  }

  static async open(folder: string): Promise<EmbeddedDatabase> {
    let unlock: (() => void) | undefined;
    try {
      unlock = lockFolder(folder);
      if (!existsSync(join(folder, 'PG_VERSION'))) await create(folder);
      const client = await PGlite.create(folder);
      new Logger('Database').log(`Using the embedded database in ${folder}`);
      return new EmbeddedDatabase(client, unlock);
    } catch (error) {
      unlock?.();
      if (error instanceof StartupError) throw error;
      throw new StartupError(
        `Cannot open the embedded database in ${folder}: ${(error as Error).message}. Set another DATA_DIR, or move the folder away to start afresh.`,
      );
    }
  }

  migrate(config: MigrationConfig): Promise<void> {
    return migrate(this.orm, config);
  }

  async close(): Promise<void> {
    await this.client.close();
    this.unlock();
  }
}

/** Half a database cannot be opened, so the folder gets its name only once it is whole. */
async function create(folder: string): Promise<void> {
  if (existsSync(folder) && readdirSync(folder).length > 0) throw new Error('it holds other files');
  const draft = `${folder}.new`;
  rmSync(draft, { recursive: true, force: true });
  const client = await PGlite.create(draft);
  await client.close();
  rmSync(folder, { recursive: true, force: true });
  renameSync(draft, folder);
}
