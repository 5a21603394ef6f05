import { DatabaseModule } from '@app/platform';
import { Module } from '@nestjs/common';
import { OwnerController } from './owner.controller.js';
import { UserProjectsService } from './user-projects.service.js';
import { UserController } from './user.controller.js';
import { UsersRepository } from './users.repository.js';

@Module({
  imports: [
    DatabaseModule.withMigrations('users_migrations', new URL('migrations', import.meta.url)),
  ],
  controllers: [UserController, OwnerController],
  providers: [UsersRepository, UserProjectsService],
})
export class UsersModule {}
