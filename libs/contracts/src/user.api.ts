import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiConflictResponse,
  ApiCreatedResponse,
  ApiNotFoundResponse,
  ApiOkResponse,
  ApiTags,
} from '@nestjs/swagger';
import { CallOptions, Proxyable, remote } from 'nestjs-rest-proxy';
import { ParseIdPipe } from './fields.js';
import { PageQuery } from './page.dto.js';
import { Existence, NewUser, User, UserPage } from './user.dto.js';

@Proxyable('user-service')
@Controller('users')
@ApiTags('users')
export abstract class UserApi {
  @Get()
  @CallOptions({ keepTypes: true })
  @ApiOkResponse({ type: UserPage })
  list(@Query() query: PageQuery): Promise<UserPage> {
    return remote();
  }

  @Get(':id')
  @CallOptions({ keepTypes: true })
  @ApiOkResponse({ type: User })
  @ApiNotFoundResponse()
  findOne(@Param('id', ParseIdPipe) id: number): Promise<User> {
    return remote();
  }

  /** The owner check of a write. Unlike `findOne`, it never calls back into project-service. */
  @Get(':id/exists')
  @ApiBearerAuth()
  @ApiOkResponse({ type: Existence })
  exists(@Param('id', ParseIdPipe) id: number): Promise<Existence> {
    return remote();
  }

  @Post()
  @ApiBearerAuth()
  @ApiCreatedResponse({ type: User })
  @ApiConflictResponse({ description: 'The address is taken.' })
  create(@Body() user: NewUser): Promise<User> {
    return remote();
  }
}
