import { index, integer, pgTable, text } from 'drizzle-orm/pg-core';

export const projects = pgTable(
  'projects',
  {
    id: integer().primaryKey().generatedAlwaysAsIdentity(),
    name: text().notNull(),
    description: text().notNull().default(''),
    // No foreign key: users belong to another service, which may have another database.
    userId: integer('user_id').notNull(),
  },
  (table) => [index('projects_user_id').on(table.userId, table.id)],
);
