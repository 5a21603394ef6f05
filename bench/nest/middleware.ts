import { setImmediate } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import type { INestApplication, MiddlewareConsumer, NestModule } from '@nestjs/common';
import cookieParser from 'cookie-parser';
import helmet from 'helmet';
import { ClsModule } from 'nestjs-cls';
import { pinoHttp } from 'pino-http';

let logged = 0;

/** The lines are made, but counted instead of written: the disk is not what is measured. */
const log = { write: (): void => void logged++ };

/** pino-http and nestjs-cls, mounted by a module, as nestjs-pino and `ClsModule` do it. */
@Module({ imports: [ClsModule.forRoot({ middleware: { mount: true, generateId: true } })] })
export class MiddlewareModule implements NestModule {
  configure(consumer: MiddlewareConsumer): void {
    consumer.apply(pinoHttp({}, log)).forRoutes('{*path}');
  }
}

/** helmet and cookie-parser, mounted as in `main.ts`. */
export function useMiddleware(app: INestApplication): void {
  app.use(helmet());
  app.use(cookieParser());
}

/** Fails unless each call of the turn was logged once, so no call can be fast by skipping work. */
export async function expectEachLogged<T extends { calls: number }>(
  turn: () => Promise<T>,
): Promise<T> {
  await setImmediate();
  logged = 0;
  const figures = await turn();
  if (logged !== figures.calls) throw new Error(`${figures.calls} calls logged ${logged} lines`);
  return figures;
}
