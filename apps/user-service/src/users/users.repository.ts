import {
  DEFAULT_PAGE_SIZE,
  type NewUser,
  type Owner,
  type Page,
  type PageQuery,
} from '@app/contracts';
import { Database } from '@app/platform';
import { Injectable } from '@nestjs/common';
import { eq, inArray } from 'drizzle-orm';
import { users, type UserRow } from './users.table.js';

@Injectable()
export class UsersRepository {
  constructor(private readonly database: Database) {}

  async page({ offset = 0, pageSize = DEFAULT_PAGE_SIZE }: PageQuery): Promise<Page<UserRow>> {
    const { orm } = this.database;
    const [items, total] = await Promise.all([
      orm.select().from(users).orderBy(users.id).offset(offset).limit(pageSize),
      orm.$count(users),
    ]);
    return { items, total, offset, pageSize };
  }

  async find(id: number): Promise<UserRow | undefined> {
    const [user] = await this.database.orm.select().from(users).where(eq(users.id, id));
    return user;
  }

  names(ids: number[]): Promise<Owner[]> {
    const { id, name } = users;
    return this.database.orm.select({ id, name }).from(users).where(inArray(id, ids));
  }

  /** Resolves to `undefined` if the address is taken. */
  async insert(user: NewUser): Promise<UserRow | undefined> {
    const [row] = await this.database.orm
      .insert(users)
      .values(user)
      .onConflictDoNothing()
      .returning();
    return row;
  }
}
