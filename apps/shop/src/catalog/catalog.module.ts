import { Module } from '@nestjs/common';
import { Proxyable } from 'nestjs-rest-proxy';
import { CatalogService } from './catalog.service.js';
import { ProductsController } from './products.controller.js';

@Proxyable('catalog')
@Module({
  controllers: [ProductsController],
  providers: [CatalogService],
  exports: [CatalogService],
})
export class CatalogModule {}
