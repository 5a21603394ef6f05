import { Controller, Get, Param, Post, Query } from '@nestjs/common';
import { Proxyable, remote } from 'nestjs-rest-proxy';

export interface Item {
  /** The replica that answered. */
  from: string;
}

/** What `replica.ts` serves. */
@Proxyable('item-service')
@Controller('items')
export abstract class ItemApi {
  @Get(':id')
  find(@Param('id') id: number, @Query('fault') fault?: string): Promise<Item> {
    return remote(id, fault);
  }

  @Post(':id')
  create(@Param('id') id: number): Promise<Item> {
    return remote(id);
  }
}
