import { Controller, Get, Param, Query } from '@nestjs/common';
import { ApiOkResponse } from '@nestjs/swagger';
import { CallOptions, Internal, Proxyable, remote } from 'nestjs-rest-proxy';
import { ParseIdPipe, ParseIdsPipe } from './fields.js';
import { Owner } from './project.dto.js';

/** Users as project-service needs them. Unlike `UserApi`, it never calls back for their projects. */
@Internal()
@Proxyable('user-service')
@Controller('owners')
export abstract class OwnerApi {
  /** Calls made together, as in a loop, become one call to `findMany`. */
  @Get(':id')
  @CallOptions({ batch: { via: 'findMany', key: 'id' } })
  @ApiOkResponse({ type: Owner })
  findOne(@Param('id', ParseIdPipe) id: number): Promise<Owner> {
    return remote();
  }

  /** Leaves out the ids that belong to nobody. */
  @Get()
  @ApiOkResponse({ type: [Owner] })
  findMany(@Query('id', ParseIdsPipe) ids: number[]): Promise<Owner[]> {
    return remote();
  }
}
