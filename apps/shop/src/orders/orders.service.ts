import { Injectable, NotFoundException } from '@nestjs/common';
import { InvoiceService } from '../billing/invoice.service.js';
import { CatalogService } from '../catalog/catalog.service.js';
import type { Order, OrderDetails, PlaceOrderDto } from './order.dto.js';

@Injectable()
export class OrdersService {
  private readonly orders = new Map<number, Order>();

  constructor(
    private readonly catalog: CatalogService,
    private readonly invoices: InvoiceService,
  ) {}

  async place({ sku, quantity, deliverOn }: PlaceOrderDto): Promise<Order> {
    await this.catalog.reserve(sku, quantity);
    try {
      const invoice = await this.invoices.issue(sku, quantity, deliverOn);
      const order = { id: this.orders.size + 1, sku, quantity, deliverOn, invoiceId: invoice.id };
      this.orders.set(order.id, order);
      return order;
    } catch (error) {
      // No transaction spans two modules, so the first step is undone by hand.
      await this.catalog.release(sku, quantity);
      throw error;
    }
  }

  async findOne(id: number, day: Date): Promise<OrderDetails> {
    const order = this.orders.get(id);
    if (!order) throw new NotFoundException(`No order ${id}`);
    const [product, invoice] = await Promise.all([
      this.catalog.findOne(order.sku),
      this.invoices.findOne(order.invoiceId),
    ]);
    return { payment: invoice.standingOn(day), total: invoice.total, ...order, product };
  }
}
