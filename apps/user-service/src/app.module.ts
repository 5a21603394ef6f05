import { PlatformModule, REQUEST_ID, settings, type Settings } from '@app/platform';
import { Module } from '@nestjs/common';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { UsersModule } from './users/users.module.js';

@Module({
  imports: [
    PlatformModule.forRoot('user-service'),
    RestProxyModule.forRootAsync({
      inject: [settings.KEY],
      useFactory: ({ PROJECT_SERVICE_URL }: Settings) => ({
        transport: undiciTransport(),
        services: {
          'project-service': {
            url: PROJECT_SERVICE_URL,
            propagate: [REQUEST_ID],
            timeout: '3s',
            deadline: '5s',
          },
        },
      }),
    }),
    UsersModule,
  ],
})
export class AppModule {}
