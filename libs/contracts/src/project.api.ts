import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Query } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiCreatedResponse,
  ApiNoContentResponse,
  ApiNotFoundResponse,
  ApiOkResponse,
  ApiTags,
  ApiUnprocessableEntityResponse,
} from '@nestjs/swagger';
import { Proxyable, remote } from 'nestjs-rest-proxy';
import { ParseIdPipe } from './fields.js';
import { NewProject, Project, ProjectChanges, ProjectPage, ProjectQuery } from './project.dto.js';

@Proxyable('project-service')
@Controller('projects')
@ApiTags('projects')
export abstract class ProjectApi {
  @Get()
  @ApiOkResponse({ type: ProjectPage })
  list(@Query() query: ProjectQuery): Promise<ProjectPage> {
    return remote();
  }

  @Get(':id')
  @ApiOkResponse({ type: Project })
  @ApiNotFoundResponse()
  findOne(@Param('id', ParseIdPipe) id: number): Promise<Project> {
    return remote();
  }

  @Post()
  @ApiBearerAuth()
  @ApiCreatedResponse({ type: Project })
  @ApiUnprocessableEntityResponse({ description: 'The owner does not exist.' })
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
