import { Module } from '@nestjs/common';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { BillingModule } from './billing/billing.module.js';
import { Invoice } from './billing/invoice.entity.js';
import { CatalogModule } from './catalog/catalog.module.js';
import { OutOfStockError } from './catalog/out-of-stock.error.js';
import { Product } from './catalog/product.entity.js';
import { HealthController } from './health.controller.js';
import { OrdersModule } from './orders/orders.module.js';

@Module({
  imports: [
    // These pass between the modules, and their callers need more than their fields.
    RestProxyModule.forRoot({ classes: [Product, Invoice, OutOfStockError] }),
    CatalogModule,
    BillingModule,
    OrdersModule,
  ],
  controllers: [HealthController],
})
export class AppModule {}
