import { ConflictException, Injectable, NotFoundException } from '@nestjs/common';
import { CatalogService } from '../catalog/catalog.service.js';
import { Invoice } from './invoice.entity.js';

const PAYMENT_TERM_MS = 30 * 24 * 60 * 60 * 1000;

@Injectable()
export class InvoiceService {
  private readonly invoices = new Map<number, Invoice>();

  constructor(private readonly catalog: CatalogService) {}

  async issue(sku: string, quantity: number, deliverOn: Date): Promise<Invoice> {
    const product = await this.catalog.findOne(sku);
    const dueOn = new Date(deliverOn.getTime() + PAYMENT_TERM_MS);
    const invoice = new Invoice(this.invoices.size + 1, product.priceOf(quantity), dueOn);
    this.invoices.set(invoice.id, invoice);
    return invoice;
  }

  async findOne(id: number): Promise<Invoice> {
    const invoice = this.invoices.get(id);
    if (!invoice) throw new NotFoundException(`No invoice ${id}`);
    return invoice;
  }

  async pay(id: number): Promise<Invoice> {
    const invoice = await this.findOne(id);
    if (invoice.paid) throw new ConflictException(`Invoice ${id} is paid already`);
    invoice.paid = true;
    return invoice;
  }
}
