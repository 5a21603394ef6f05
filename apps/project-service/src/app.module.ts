import { PlatformModule, REQUEST_ID, settings, type Settings } from '@app/platform';
import { Module } from '@nestjs/common';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { undiciTransport } from 'nestjs-rest-proxy/undici';
import { ProjectsModule } from './projects/projects.module.js';

@Module({
  imports: [
    PlatformModule.forRoot('project-service'),
    RestProxyModule.forRootAsync({
      inject: [settings.KEY],
      useFactory: ({ USER_SERVICE_URL }: Settings) => ({
        transport: undiciTransport(),
        services: {
          // The owner check needs the caller's token.
          'user-service': { url: USER_SERVICE_URL, propagate: [REQUEST_ID, 'authorization'] },
        },
      }),
    }),
    ProjectsModule,
  ],
})
export class AppModule {}
