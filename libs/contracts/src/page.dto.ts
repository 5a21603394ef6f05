import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsOptional } from 'class-validator';
import { IsBetween, MAX_INTEGER } from './fields.js';

export const DEFAULT_PAGE_SIZE = 10;

export class OffsetQuery {
  @ApiPropertyOptional({ type: 'integer', default: 0, minimum: 0 })
  @IsOptional()
  @Type(() => Number)
  @IsBetween(0, MAX_INTEGER)
  offset?: number;
}

export class PageQuery extends OffsetQuery {
  @ApiPropertyOptional({ type: 'integer', default: DEFAULT_PAGE_SIZE, minimum: 1, maximum: 100 })
  @IsOptional()
  @Type(() => Number)
  @IsBetween(1, 100)
  pageSize?: number;
}

export abstract class Page<Item> {
  abstract items: Item[];

  @ApiProperty({ type: 'integer', description: 'How many items match, on all pages together.' })
  total!: number;

  @ApiProperty({ type: 'integer' })
  offset!: number;

  @ApiProperty({ type: 'integer' })
  pageSize!: number;
}
