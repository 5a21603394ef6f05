import { Catch, HttpStatus, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { Response } from 'express';
import { OutOfStockError } from '../catalog/out-of-stock.error.js';

@Catch(OutOfStockError)
export class OutOfStockFilter implements ExceptionFilter {
  catch({ message, restockOn }: OutOfStockError, host: ArgumentsHost): void {
    host
      .switchToHttp()
      .getResponse<Response>()
      .status(HttpStatus.CONFLICT)
      .json({ message: `${message}; more on ${restockOn.toISOString().slice(0, 10)}` });
  }
}
