import { createHash } from 'node:crypto';
import type { NewProject, Project } from '@app/contracts';
import { Database, type Orm } from '@app/platform';
import { Injectable, UnprocessableEntityException } from '@nestjs/common';
import { and, eq, gt, inArray, lte, sql } from 'drizzle-orm';
import { idempotencyKeys as keys } from './idempotency-keys.table.js';

// The database's clock, which all replicas share.
const NOW = sql`now()`;
const EXPIRY = sql`now() + interval '24 hours'`;

/** More than the one key that a write adds, so that expired ones never pile up. */
const SWEPT_PER_WRITE = 10;

/** Neither the order of the fields nor their spacing makes it another payload. */
const digestOf = (project: NewProject): string =>
  createHash('sha256')
    .update(JSON.stringify(project, Object.keys(project).sort()))
    .digest('hex');

/** Remembers the answer to each `Idempotency-Key`, so that a repeated request creates nothing. */
@Injectable()
export class IdempotencyKeysRepository {
  constructor(private readonly database: Database) {}

  /** The first answer to this key, if it has had one. */
  async answerTo(
    key: string,
    project: NewProject,
    orm: Orm = this.database.orm,
  ): Promise<Project | undefined> {
    const [first] = await orm
      .select()
      .from(keys)
      .where(and(eq(keys.key, key), gt(keys.expiresAt, NOW)));
    if (!first) return undefined;
    if (first.payload !== digestOf(project)) {
      throw new UnprocessableEntityException(
        'This Idempotency-Key was used with another body; send a new key',
      );
    }
    return { ...first.answer, createdAt: new Date(first.answer.createdAt) };
  }

  /** Runs `write` unless the key has an answer. A crash keeps both the row and the key, or neither. */
  once(key: string, project: NewProject, write: (orm: Orm) => Promise<Project>): Promise<Project> {
    return this.database.transaction(async (orm) => {
      // Repeats that arrive together take turns, across replicas. One that freezes loses its turn.
      await orm.execute(sql`select
        set_config('idle_in_transaction_session_timeout', '10s', true),
        pg_advisory_xact_lock(hashtextextended(${key}, 0))`);
      const first = await this.answerTo(key, project, orm);
      if (first) return first;

      const answer = await write(orm);
      const row = { key, payload: digestOf(project), answer, expiresAt: EXPIRY };
      // A row that is still there has expired.
      await orm.insert(keys).values(row).onConflictDoUpdate({ target: keys.key, set: row });
      await sweep(orm);
      return answer;
    });
  }
}

async function sweep(orm: Orm): Promise<void> {
  const expired = orm
    .select({ key: keys.key })
    .from(keys)
    .where(lte(keys.expiresAt, NOW))
    .orderBy(keys.expiresAt)
    .limit(SWEPT_PER_WRITE)
    .for('update', { skipLocked: true });
  await orm.delete(keys).where(inArray(keys.key, expired));
}
