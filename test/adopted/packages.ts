import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe } from 'vitest';

const installed = existsSync(join(import.meta.dirname, 'node_modules/typeorm'));

/** A package of this folder. Ask for it in a hook or a test, which do not run if it is missing. */
export const load = createRequire(import.meta.url);

export const describeWith = (name, body) =>
  describe.skipIf(!installed)(installed ? name : `${name} (needs npm ci in test/adopted)`, body);

const CATS = [
  { name: 'Milo', color: 'brown', age: 6 },
  { name: 'Garfield', color: 'ginger', age: 5 },
  { name: 'Shadow & Co', color: 'black', age: 4 },
  { name: 'Zoë', color: 'black', age: 3 },
];

/** A TypeORM repository of four cats, on SQLite in memory. */
export async function openCats() {
  const { Column, DataSource, Entity, PrimaryGeneratedColumn } = load('typeorm');
  const { IsOptional, MinLength } = load('class-validator');

  @Entity()
  class Cat {
    @PrimaryGeneratedColumn() id: number;
    @Column('text') @IsOptional({ always: true }) @MinLength(2, { always: true }) name: string;
    @Column('text') color: string;
    @Column('int') age: number;
  }

  const database = new DataSource({ type: 'sqljs', entities: [Cat] });
  await database.initialize();
  const cats = database.getRepository(Cat);
  const reset = async () => {
    await database.synchronize(true);
    await cats.insert(structuredClone(CATS));
  };
  await reset();
  return { Cat, cats, reset, close: () => database.destroy() };
}
