import { applyDecorators, BadRequestException, type PipeTransform } from '@nestjs/common';
import {
  IsInt,
  IsString,
  Matches,
  Max,
  MaxLength,
  Min,
  type ValidationOptions,
} from 'class-validator';

/** The largest value of PostgreSQL's `integer`. */
export const MAX_INTEGER = 2 ** 31 - 1;

export const IsBetween = (
  min: number,
  max: number,
  options?: ValidationOptions,
): PropertyDecorator => applyDecorators(IsInt(options), Min(min, options), Max(max, options));

export const IsId = (options?: ValidationOptions): PropertyDecorator =>
  IsBetween(1, MAX_INTEGER, options);

/** Text that PostgreSQL stores unchanged: it refuses NUL and replaces half a surrogate pair. */
export const IsText = (maxLength: number): PropertyDecorator =>
  applyDecorators(
    IsString(),
    MaxLength(maxLength),
    Matches(/^[^\0\p{Surrogate}]*$/u, {
      message: '$property must be well-formed text without NUL',
    }),
  );

export const IsName = (): PropertyDecorator =>
  applyDecorators(IsText(200), Matches(/\S/, { message: '$property must not be blank' }));

/** Stricter than `ParseIntPipe`, which passes numbers too large for the database. */
export class ParseIdPipe implements PipeTransform<unknown, number> {
  transform(value: unknown): number {
    const id = Number(value);
    if (Number.isInteger(id) && id >= 1 && id <= MAX_INTEGER) return id;
    throw new BadRequestException(`id must be an integer from 1 to ${MAX_INTEGER}`);
  }
}

/** A query key that may be repeated. Given once it arrives as text, not as a list. */
export class ParseIdsPipe implements PipeTransform<unknown, number[]> {
  private readonly id = new ParseIdPipe();

  transform(value: unknown): number[] {
    return [value ?? []].flat().map((each) => this.id.transform(each));
  }
}
