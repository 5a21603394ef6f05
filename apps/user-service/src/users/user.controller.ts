import {
  UserApi,
  type Existence,
  type NewUser,
  type PageQuery,
  type User,
  type UserPage,
} from '@app/contracts';
import { BearerTokenGuard } from '@app/platform';
import { ConflictException, NotFoundException, UseGuards } from '@nestjs/common';
import { Implements } from 'nestjs-rest-proxy';
import { UserProjectsService } from './user-projects.service.js';
import { UsersRepository } from './users.repository.js';

@Implements(UserApi)
export class UserController implements UserApi {
  constructor(
    private readonly users: UsersRepository,
    private readonly projects: UserProjectsService,
  ) {}

  async list(query: PageQuery): Promise<UserPage> {
    const page = await this.users.page(query);
    return { ...page, items: await this.projects.addTo(page.items) };
  }

  async findOne(id: number): Promise<User> {
    const row = await this.users.find(id);
    const [user] = row ? await this.projects.addTo([row]) : [];
    if (!user) throw new NotFoundException(`User ${id} does not exist`);
    return user;
  }

  @UseGuards(BearerTokenGuard)
  async exists(id: number): Promise<Existence> {
    return { exists: (await this.users.find(id)) !== undefined };
  }

  @UseGuards(BearerTokenGuard)
  async create(user: NewUser): Promise<User> {
    const row = await this.users.insert(user);
    if (!row) throw new ConflictException('Another user has that email address');
    return { ...row, projects: [] };
  }
}
