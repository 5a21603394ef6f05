import {
  Body,
  ConflictException,
  Controller,
  Delete,
  Get,
  Header,
  Headers,
  HttpCode,
  Ip,
  Param,
  Post,
  Query,
} from '@nestjs/common';
import { Proxyable, remote, Returns, Throws } from 'nestjs-rest-proxy';
import { Observable } from 'rxjs';
import { z } from 'zod';

export interface Book {
  id: number;
  title: string;
  author?: { name: string; born?: number };
  tags?: string[];
}

export class OutOfStock extends ConflictException {
  constructor(readonly backOn: Date) {
    super('Out of stock');
  }
}

export class Banned extends Error {
  constructor(readonly reason: string) {
    super('Banned');
  }
}

@Proxyable('books')
@Controller('books')
export abstract class BookApi {
  @Get('search')
  search(
    @Query() _query: { text?: string; tag?: string[]; limit?: number },
    @Headers('authorization') _token?: string,
    @Ip() _ip?: string,
  ): Promise<Book[]> {
    return remote();
  }

  @Get('anything')
  @Header('cache-control', 'no-store')
  @Throws(OutOfStock, Banned)
  anything(): Promise<unknown> {
    return remote();
  }

  @Get('published')
  @Returns(z.object({ at: z.coerce.date() }))
  published(): Promise<{ at: Date }> {
    return remote();
  }

  @Get('count')
  count(): Observable<number> {
    return remote();
  }

  @Get(':id')
  findOne(@Param('id') _id: number): Promise<Book> {
    return remote();
  }

  @Post()
  create(@Body() _book: Omit<Book, 'id'>): Promise<Book> {
    return remote();
  }

  @Delete(':id')
  @HttpCode(204)
  remove(@Param('id') _id: number): Promise<void> {
    return remote();
  }
}

export const dune: Book = { id: 1, title: 'Dune' };
export const emma: Book = { id: 2, title: 'Emma' };
