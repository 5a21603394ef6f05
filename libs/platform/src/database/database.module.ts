import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Module, type DynamicModule } from '@nestjs/common';
import { settings, type Settings } from '../settings/settings.js';
import { Database } from './database.js';
import { ServerDatabase } from './server-database.js';

@Module({})
class MigrationsModule {}

@Module({})
export class DatabaseModule {
  /** `app` names the folder of the embedded database. */
  static forRoot(app: string): DynamicModule {
    const open = async ({ DATABASE_URL, DATA_DIR }: Settings): Promise<Database> => {
      if (DATABASE_URL) return ServerDatabase.open(DATABASE_URL);
      const { EmbeddedDatabase } = await import('./embedded-database.js');
      return EmbeddedDatabase.open(resolve(DATA_DIR, app));
    };
    return {
      module: DatabaseModule,
      global: true,
      providers: [{ provide: Database, inject: [settings.KEY], useFactory: open }],
      exports: [Database],
    };
  }

  /** Applies a feature's migrations at boot. With a journal each, features can share a database. */
  static withMigrations(journal: string, folder: URL): DynamicModule {
    const migrate = (database: Database): Promise<void> =>
      database.migrate({ migrationsTable: journal, migrationsFolder: fileURLToPath(folder) });
    return {
      module: MigrationsModule,
      providers: [{ provide: journal, inject: [Database], useFactory: migrate }],
    };
  }
}
