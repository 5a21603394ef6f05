import {
  Body,
  Controller,
  Get,
  Param,
  ParseIntPipe,
  Post,
  Query,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { TokenGuard } from '../token.guard.js';
import { OrderQueryDto, PlaceOrderDto, type Order, type OrderDetails } from './order.dto.js';
import { OrdersService } from './orders.service.js';
import { OutOfStockFilter } from './out-of-stock.filter.js';

@Controller('orders')
@UseGuards(TokenGuard)
@UseFilters(OutOfStockFilter)
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  place(@Body() order: PlaceOrderDto): Promise<Order> {
    return this.orders.place(order);
  }

  @Get(':id')
  findOne(
    @Param('id', ParseIntPipe) id: number,
    @Query() { on }: OrderQueryDto,
  ): Promise<OrderDetails> {
    return this.orders.findOne(id, on);
  }
}
