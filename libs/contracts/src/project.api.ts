import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Query } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiCreatedResponse,
  ApiHeader,
  ApiNoContentResponse,
  ApiNotFoundResponse,
  ApiOkResponse,
  ApiTags,
  ApiUnprocessableEntityResponse,
} from '@nestjs/swagger';
import { CallOptions, Proxyable, remote } from 'nestjs-rest-proxy';
import { ParseIdPipe } from './fields.js';
import {
  NewProject,
  Project,
  ProjectChanges,
  ProjectPage,
  ProjectQuery,
  ProjectWithOwnerPage,
} from './project.dto.js';

// With `keepTypes`, a caller's `createdAt` is a Date, as its type says.
@Proxyable({ service: 'project-service', keepTypes: true })
@Controller('projects')
@ApiTags('projects')
export abstract class ProjectApi {
  @Get()
  @ApiOkResponse({ type: ProjectPage })
  list(@Query() query: ProjectQuery): Promise<ProjectPage> {
    return remote();
  }

  @Get('with-owners')
  @ApiOkResponse({ type: ProjectWithOwnerPage })
  listWithOwners(@Query() query: ProjectQuery): Promise<ProjectWithOwnerPage> {
    return remote();
  }

  @Get(':id')
  @ApiOkResponse({ type: Project })
  @ApiNotFoundResponse()
  findOne(@Param('id', ParseIdPipe) id: number): Promise<Project> {
    return remote();
  }

  /** Safe to retry: each call has a key, and project-service answers a repeat with its first answer. */
  @Post()
  @CallOptions({ idempotencyKey: true })
  @ApiBearerAuth()
  @ApiHeader({
    name: 'Idempotency-Key',
    required: false,
    description: 'For 24 hours, a repeat gets the first answer.',
  })
  @ApiCreatedResponse({ type: Project })
  @ApiUnprocessableEntityResponse({
    description: 'The owner does not exist, or the key was used with another body.',
  })
  create(@Body() project: NewProject): Promise<Project> {
    return remote();
  }

  @Patch(':id')
  @ApiBearerAuth()
  @ApiOkResponse({ type: Project })
  @ApiNotFoundResponse()
  @ApiUnprocessableEntityResponse({ description: 'The new owner does not exist.' })
  update(@Param('id', ParseIdPipe) id: number, @Body() changes: ProjectChanges): Promise<Project> {
    return remote();
  }

  @Delete(':id')
  @HttpCode(204)
  @ApiBearerAuth()
  @ApiNoContentResponse()
  @ApiNotFoundResponse()
  remove(@Param('id', ParseIdPipe) id: number): Promise<void> {
    return remote();
  }
}
