import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
import { Transform, Type } from 'class-transformer';
import { IsOptional, ValidateIf } from 'class-validator';
import { IsBetween, IsId, IsName, IsText } from './fields.js';
import { DEFAULT_PAGE_SIZE, OffsetQuery, Page } from './page.dto.js';

export const MAX_PROJECTS_PER_PAGE = 1000;

export class Project {
  @ApiProperty({ type: 'integer' })
  id!: number;

  @ApiProperty()
  name!: string;

  @ApiProperty()
  description!: string;

  @ApiProperty({ type: 'integer', description: 'The owner.' })
  userId!: number;

  @ApiProperty({
    type: Date,
    description: 'A project from before this field has the time of the upgrade.',
  })
  createdAt!: Date;
}

export class Owner {
  @ApiProperty({ type: 'integer' })
  id!: number;

  @ApiProperty()
  name!: string;
}

export class ProjectWithOwner extends Project {
  @ApiProperty({ type: Owner, nullable: true, description: 'null if user-service cannot say.' })
  owner!: Owner | null;
}

export class NewProject {
  @ApiProperty({ example: 'Tide tables' })
  @IsName()
  name!: string;

  @ApiPropertyOptional({ example: 'High and low water for every harbour' })
  @ValidateIf((_, value) => value !== undefined)
  @IsText(2000)
  description?: string;

  @ApiProperty({ type: 'integer', description: 'The owner.', example: 1 })
  @IsId()
  userId!: number;
}

export class ProjectChanges extends PartialType(NewProject, { skipNullProperties: false }) {}

export class ProjectQuery extends OffsetQuery {
  @ApiPropertyOptional({
    type: 'integer',
    default: DEFAULT_PAGE_SIZE,
    minimum: 1,
    maximum: MAX_PROJECTS_PER_PAGE,
  })
  @IsOptional()
  @Type(() => Number)
  @IsBetween(1, MAX_PROJECTS_PER_PAGE)
  pageSize?: number;

  @ApiPropertyOptional({ type: [Number], description: 'Only the projects of these owners.' })
  @IsOptional()
  // A key given once arrives as text, not as a list.
  @Transform(({ value }) => [value].flat().map(Number))
  @IsId({ each: true })
  userId?: number[];

  @ApiPropertyOptional({
    type: 'integer',
    description:
      'Only projects with a greater id. Unlike an offset, it skips nothing when a project is deleted between two pages.',
  })
  @IsOptional()
  @Type(() => Number)
  @IsId()
  afterId?: number;
}

export class ProjectPage extends Page<Project> {
  @ApiProperty({ type: [Project] })
  items!: Project[];
}

export class ProjectWithOwnerPage extends Page<ProjectWithOwner> {
  @ApiProperty({ type: [ProjectWithOwner] })
  items!: ProjectWithOwner[];
}
