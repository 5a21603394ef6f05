import { PlatformModule, REQUEST_ID, settings, type Settings } from '@app/platform';
import { Module } from '@nestjs/common';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { UsersModule } from './users/users.module.js';

@Module({
  imports: [
    PlatformModule.forRoot('user-service'),
    RestProxyModule.forRootAsync({
      inject: [settings.KEY],
      useFactory: ({ PROJECT_SERVICE_URL }: Settings) => ({
        // No `transport`, so calls go through @nestjs/axios. project-service shows undici.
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
