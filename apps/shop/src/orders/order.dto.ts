import { Type } from 'class-transformer';
import { IsDate, IsInt, IsString, Min } from 'class-validator';
import type { Product } from '../catalog/product.entity.js';

export class PlaceOrderDto {
  @IsString() sku!: string;
  @IsInt() @Min(1) quantity!: number;
  @Type(() => Date) @IsDate() deliverOn!: Date;
}

export class OrderQueryDto {
  /** The day on which to judge the payment. */
  @Type(() => Date) @IsDate() on: Date = new Date();
}

export interface Order extends PlaceOrderDto {
  id: number;
  invoiceId: number;
}

export interface OrderDetails extends Order {
  product: Product;
  total: number;
  payment: string;
}
