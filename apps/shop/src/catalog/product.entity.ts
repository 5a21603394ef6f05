import { Exclude } from 'class-transformer';

const BULK_QUANTITY = 10;

export class Product {
  sku!: string;
  name!: string;
  /** In cents. */
  price!: number;
  /** What the shop pays. Customers never see it. */
  @Exclude() cost!: number;
  stock!: number;
  restockOn!: Date;

  constructor(fields: Omit<Product, 'priceOf'>) {
    Object.assign(this, fields);
  }

  /** A bulk order gets a tenth off. */
  priceOf(quantity: number): number {
    return Math.round(this.price * quantity * (quantity >= BULK_QUANTITY ? 0.9 : 1));
  }
}
