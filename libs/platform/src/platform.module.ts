import { Module, ValidationPipe, type DynamicModule } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { APP_GUARD, APP_PIPE } from '@nestjs/core';
import { TerminusModule } from '@nestjs/terminus';
import { RestProxyHealthIndicator } from 'nestjs-rest-proxy/terminus';
import { DatabaseModule } from './database/database.module.js';
import { HealthController } from './http/health.controller.js';
import { RequestIdGuard } from './http/request-id.guard.js';
import { settings } from './settings/settings.js';

/** What every app has: settings, a database, validation, request ids and `/health`. */
@Module({
  imports: [TerminusModule],
  controllers: [HealthController],
  providers: [
    RestProxyHealthIndicator,
    { provide: APP_GUARD, useClass: RequestIdGuard },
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
export class PlatformModule {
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
}
