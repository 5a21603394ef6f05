import { ConflictException, Controller, Get, Param, Post, Sse } from '@nestjs/common';
import { Proxyable, remote, Throws } from 'nestjs-rest-proxy';
import { firstValueFrom, Observable, toArray } from 'rxjs';

export class OutOfStock extends ConflictException {
  constructor(readonly left: number) {
    super('Out of stock');
  }
}

@Proxyable('stock')
@Controller('stock')
export abstract class StockApi {
  @Get('count/:id')
  count(@Param('id') id: number): Observable<{ left: number }> {
    return remote(id);
  }

  @Sse('changes')
  changes(): Observable<{ data: object }> {
    return remote();
  }

  @Post()
  @Throws(OutOfStock)
  take(): Promise<void> {
    return remote();
  }
}

export async function tryOut(stock: StockApi) {
  const error = await stock.take().catch((thrown) => thrown);
  return {
    count: await firstValueFrom(stock.count(2).pipe(toArray())),
    changes: (await firstValueFrom(stock.changes().pipe(toArray()))).map(({ data }) => data),
    status: error.getStatus(),
    left: error instanceof OutOfStock ? error.left : 'not an OutOfStock',
  };
}
