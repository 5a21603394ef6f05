import {
  ProjectApi,
  UserApi,
  type NewProject,
  type Project,
  type ProjectChanges,
  type ProjectPage,
  type ProjectQuery,
} from '@app/contracts';
import { BearerTokenGuard } from '@app/platform';
import { NotFoundException, UnprocessableEntityException, UseGuards } from '@nestjs/common';
import { Implements } from 'nestjs-rest-proxy';
import { ProjectsRepository } from './projects.repository.js';

@Implements(ProjectApi)
export class ProjectController implements ProjectApi {
  constructor(
    private readonly projects: ProjectsRepository,
    // In this process or another: this class cannot tell.
    private readonly users: UserApi,
  ) {}

  list(query: ProjectQuery): Promise<ProjectPage> {
    return this.projects.page(query);
  }

  async findOne(id: number): Promise<Project> {
    return (await this.projects.find(id)) ?? notFound(id);
  }

  @UseGuards(BearerTokenGuard)
  async create(project: NewProject): Promise<Project> {
    await this.checkOwner(project.userId);
    return this.projects.insert(project);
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
