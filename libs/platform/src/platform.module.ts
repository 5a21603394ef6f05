import {
  Module,
  ValidationPipe,
  type DynamicModule,
  type MiddlewareConsumer,
  type NestModule,
} from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { APP_PIPE } from '@nestjs/core';
import { TerminusModule } from '@nestjs/terminus';
import { RestProxyHealthIndicator } from 'nestjs-rest-proxy/terminus';
import { DatabaseModule } from './database/database.module.js';
import { accessLog } from './http/access-log.middleware.js';
import { HealthController } from './http/health.controller.js';
import { RequestIdMiddleware } from './http/request-id.middleware.js';
import { settings } from './settings/settings.js';

/** What every app has: settings, a database, validation, request ids, logs and `/health`. */
@Module({
  imports: [TerminusModule],
  controllers: [HealthController],
  providers: [
    RestProxyHealthIndicator,
    {
      provide: APP_PIPE,
      useValue: new ValidationPipe({
        transform: true,
        whitelist: true,
        forbidNonWhitelisted: true,
        stopAtFirstError: true,
      }),
    },
  ],
})
export class PlatformModule implements NestModule {
  static forRoot(app: string): DynamicModule {
    return {
      module: PlatformModule,
      imports: [
        // `settings` reads .env itself, in more encodings and more strictly.
        ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true, load: [settings] }),
        DatabaseModule.forRoot(app),
      ],
    };
  }

  configure(consumer: MiddlewareConsumer): void {
    consumer
      .apply(RequestIdMiddleware, accessLog())
      .exclude('health', 'health/services')
      .forRoutes('{*path}');
  }
}
