import { Module } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { CatalogModule } from '../catalog/catalog.module.js';
import { InvoiceService } from './invoice.service.js';
import { InvoicesController } from './invoices.controller.js';

@Proxyable('billing')
@Module({
  imports: [CatalogModule],
  controllers: [InvoicesController],
  providers: [InvoiceService],
  exports: [InvoiceService],
})
export class BillingModule {}
