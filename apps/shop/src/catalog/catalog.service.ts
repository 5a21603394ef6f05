import { Injectable, NotFoundException } from '@nestjs/common';
import { OutOfStockError } from './out-of-stock.error.js';
import { Product } from './product.entity.js';

@Injectable()
export class CatalogService {
  private readonly products = [
    { sku: 'tea', name: 'Green tea', price: 450, cost: 200, stock: 40 },
    { sku: 'pot', name: 'Teapot', price: 3200, cost: 1700, stock: 2 },
  ].map((fields) => new Product({ ...fields, restockOn: new Date('2030-04-01') }));

  async findAll(): Promise<Product[]> {
    return this.products;
  }

  async findOne(sku: string): Promise<Product> {
    const product = this.products.find((each) => each.sku === sku);
    if (!product) throw new NotFoundException(`No product "${sku}"`);
    return product;
  }

  async reserve(sku: string, quantity = 1): Promise<void> {
    const product = await this.findOne(sku);
    if (quantity > product.stock) throw new OutOfStockError(product.stock, product.restockOn);
    product.stock -= quantity;
  }

  async release(sku: string, quantity = 1): Promise<void> {
    (await this.findOne(sku)).stock += quantity;
  }
}
