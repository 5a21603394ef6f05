import { PlatformModule, REQUEST_ID } from '@app/platform';
import { Module } from '@nestjs/common';
import { RestProxyModule } from 'nestjs-rest-proxy';
import { ProjectsModule } from '../../project-service/src/projects/projects.module.js';
import { UsersModule } from '../../user-service/src/users/users.module.js';

@Module({
  imports: [
    PlatformModule.forRoot('monolith'),
    // No URLs: both contracts are implemented here. Guards still run, so the token still travels.
    RestProxyModule.forRoot({
      services: {
        'project-service': { propagate: [REQUEST_ID] },
        'user-service': { propagate: [REQUEST_ID, 'authorization'] },
      },
    }),
    UsersModule,
    ProjectsModule,
  ],
})
export class AppModule {}
