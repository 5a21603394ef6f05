import type { Project } from '@app/contracts';
import { index, json, pgTable, text, timestamp } from 'drizzle-orm/pg-core';

/** All callers share one token, and so one set of keys. With accounts, the key would include one. */
export const idempotencyKeys = pgTable(
  'project_idempotency_keys',
  {
    key: text().primaryKey(),
    /** A digest of the request's body. */
    payload: text().notNull(),
    // Not jsonb, which would reorder the fields.
    answer: json().$type<Omit<Project, 'createdAt'> & { createdAt: Date | string }>().notNull(),
    expiresAt: timestamp('expires_at', { withTimezone: true }).notNull(),
  },
  (table) => [index('project_idempotency_keys_expires_at').on(table.expiresAt)],
);
