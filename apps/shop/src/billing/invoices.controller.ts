import { Controller, Get, Param, ParseIntPipe, Post, UseGuards } from '@nestjs/common';
import { TokenGuard } from '../token.guard.js';
import type { Invoice } from './invoice.entity.js';
import { InvoiceService } from './invoice.service.js';

@Controller('invoices')
@UseGuards(TokenGuard)
export class InvoicesController {
  constructor(private readonly invoices: InvoiceService) {}

  @Get(':id')
  findOne(@Param('id', ParseIntPipe) id: number): Promise<Invoice> {
    return this.invoices.findOne(id);
  }

  @Post(':id/payment')
  pay(@Param('id', ParseIntPipe) id: number): Promise<Invoice> {
    return this.invoices.pay(id);
  }
}
