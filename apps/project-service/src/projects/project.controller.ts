import {
  ProjectApi,
  UserApi,
  type NewProject,
  type Project,
  type ProjectChanges,
  type ProjectPage,
  type ProjectQuery,
  type ProjectWithOwnerPage,
} from '@app/contracts';
import { BearerTokenGuard } from '@app/platform';
import { NotFoundException, UnprocessableEntityException, UseGuards } from '@nestjs/common';
import { Implements } from 'nestjs-rest-proxy';
import { IdempotencyKey } from './idempotency-key.decorator.js';
import { IdempotencyKeysRepository } from './idempotency-keys.repository.js';
import { ProjectOwnersService } from './project-owners.service.js';
import { ProjectsRepository } from './projects.repository.js';

@Implements(ProjectApi)
export class ProjectController implements ProjectApi {
  constructor(
    private readonly projects: ProjectsRepository,
    private readonly keys: IdempotencyKeysRepository,
    private readonly owners: ProjectOwnersService,
    // In this process or another: this class cannot tell.
    private readonly users: UserApi,
  ) {}

  list(query: ProjectQuery): Promise<ProjectPage> {
    return this.projects.page(query);
  }

  async listWithOwners(query: ProjectQuery): Promise<ProjectWithOwnerPage> {
    const page = await this.projects.page(query);
    return { ...page, items: await this.owners.addTo(page.items) };
  }

  async findOne(id: number): Promise<Project> {
    return (await this.projects.find(id)) ?? notFound(id);
  }

  @UseGuards(BearerTokenGuard)
  async create(project: NewProject, @IdempotencyKey() key?: string): Promise<Project> {
    // A repeat gets its answer even while user-service is down.
    const first = key && (await this.keys.answerTo(key, project));
    if (first) return first;
    // Before the transaction, so that no connection is held while another service answers.
    await this.checkOwner(project.userId);
    if (!key) return this.projects.insert(project);
    return this.keys.once(key, project, (orm) => this.projects.insert(project, orm));
  }

  @UseGuards(BearerTokenGuard)
  async update(id: number, changes: ProjectChanges): Promise<Project> {
    if (changes.userId !== undefined) await this.checkOwner(changes.userId);
    return (await this.projects.update(id, changes)) ?? notFound(id);
  }

  @UseGuards(BearerTokenGuard)
  async remove(id: number): Promise<void> {
    if (!(await this.projects.remove(id))) notFound(id);
  }

  private async checkOwner(userId: number): Promise<void> {
    const { exists } = await this.users.exists(userId);
    if (!exists) throw new UnprocessableEntityException(`User ${userId} does not exist`);
  }
}

function notFound(id: number): never {
  throw new NotFoundException(`Project ${id} does not exist`);
}
