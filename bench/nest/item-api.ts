import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common';
import { CallOptions, Proxyable, remote } from 'nestjs-rest-proxy';
import type { DatedRow, Item, Items, Order } from '../items.js';

@Proxyable('items')
@Controller()
export class ItemApi implements Items {
  @Get('items/:id')
  findOne(@Param('id') id: number): Promise<Item> {
    return remote(id);
  }

  @Get('items')
  findMany(@Query('ids') ids: number[]): Promise<Item[]> {
    return remote(ids);
  }

  @Post('orders')
  create(@Body() order: Order): Promise<Order> {
    return remote(order);
  }

  @Get('lists/:size')
  list(@Param('size') megabytes: number): Promise<Item[]> {
    return remote(megabytes);
  }

  @Get('dated')
  dated(): Promise<DatedRow[]> {
    return remote();
  }
}

@Proxyable('items')
@Controller()
export class BatchedItemApi extends ItemApi {
  @Get('items/:id')
  @CallOptions({ batch: { via: 'findMany', key: 'id' } })
  override findOne(@Param('id') id: number): Promise<Item> {
    return remote(id);
  }
}
