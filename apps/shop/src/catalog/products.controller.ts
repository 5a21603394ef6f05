import { Controller, Get, Param } from '@nestjs/common';
import { CatalogService } from './catalog.service.js';
import type { Product } from './product.entity.js';

@Controller('products')
export class ProductsController {
  constructor(private readonly catalog: CatalogService) {}

  @Get()
  findAll(): Promise<Product[]> {
    return this.catalog.findAll();
  }

  @Get(':sku')
  findOne(@Param('sku') sku: string): Promise<Product> {
    return this.catalog.findOne(sku);
  }
}
