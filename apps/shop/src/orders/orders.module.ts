import { Module } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { BillingModule } from '../billing/billing.module.js';
import { CatalogModule } from '../catalog/catalog.module.js';
import { OrdersController } from './orders.controller.js';
import { OrdersService } from './orders.service.js';

@Proxyable('orders')
@Module({
  imports: [CatalogModule, BillingModule],
  controllers: [OrdersController],
  providers: [OrdersService],
})
export class OrdersModule {}
