import { createRequire } from 'node:module';
import { readdirSync, readFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { readMigrationFiles } from 'drizzle-orm/migrator';
import { describe, expect, it } from 'vitest';
import { idempotencyKeys } from '../../apps/project-service/src/projects/idempotency-keys.table.js';
import { projects } from '../../apps/project-service/src/projects/projects.table.js';
import { users } from '../../apps/user-service/src/users/users.table.js';
import { root } from '../../scripts/samples/paths.js';

const { generateDrizzleJson, generateMigration } = createRequire(import.meta.url)(
  'drizzle-kit/api',
);

const digest = (text: string) =>
  createHash('sha256').update(text.replaceAll('\r', '')).digest('hex').slice(0, 12);

describe.each([
  {
    service: 'user-service/src/users',
    tables: { users },
    released: ['424b2682f490', '7768a11c13e5'],
  },
  {
    service: 'project-service/src/projects',
    tables: { projects, idempotencyKeys },
    released: ['ab850d8d1517', 'd4f767b030a5'],
  },
])('the migrations of $service', ({ service, tables, released }) => {
  const migrationsFolder = join(root, 'apps', service, 'migrations');
  const migrations = readMigrationFiles({ migrationsFolder });

  it('keep what existing databases have already run', () => {
    const first = migrations.slice(0, released.length);
    expect(first.map(({ sql }) => digest(sql.join('')))).toEqual(released);
    expect(first.map(({ folderMillis }) => folderMillis)).toEqual([1735689600000, 1735689601000]);
  });

  it('are in order of time, since Drizzle skips one older than the last it ran', () => {
    const times = migrations.map(({ folderMillis }) => folderMillis);
    expect(times).toEqual([...new Set(times)].sort((a, b) => a - b));
  });

  it('end at the tables that the code declares', async () => {
    const meta = join(migrationsFolder, 'meta');
    const last = readdirSync(meta)
      .filter((name) => name.endsWith('snapshot.json'))
      .sort()
      .at(-1)!;
    const snapshot = JSON.parse(readFileSync(join(meta, last), 'utf8'));
    expect(await generateMigration(snapshot, generateDrizzleJson(tables))).toEqual([]);
  });
});
