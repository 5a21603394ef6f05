import { DatabaseModule } from '@app/platform';
import { Module } from '@nestjs/common';
import { IdempotencyKeysRepository } from './idempotency-keys.repository.js';
import { ProjectOwnersService } from './project-owners.service.js';
import { ProjectController } from './project.controller.js';
import { ProjectsRepository } from './projects.repository.js';

@Module({
  imports: [
    DatabaseModule.withMigrations('projects_migrations', new URL('migrations', import.meta.url)),
  ],
  controllers: [ProjectController],
  providers: [ProjectsRepository, IdempotencyKeysRepository, ProjectOwnersService],
})
export class ProjectsModule {}
