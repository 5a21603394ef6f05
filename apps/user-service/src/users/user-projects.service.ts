import { MAX_PROJECTS_PER_PAGE, ProjectApi, type Project, type User } from '@app/contracts';
import { HttpException, Injectable, Logger } from '@nestjs/common';
import type { UserRow } from './users.table.js';

@Injectable()
export class UserProjectsService {
  private readonly logger = new Logger(UserProjectsService.name);

  // In this process or another: this class cannot tell.
  constructor(private readonly projects: ProjectApi) {}

  async addTo(users: UserRow[]): Promise<User[]> {
    // With no ids the filter would vanish, and every project would match.
    if (users.length === 0) return [];
    const projects = await this.ownedBy(users.map(({ id }) => id)).catch((error: unknown) => {
      if (!(error instanceof HttpException) || error.getStatus() < 500) throw error;
      this.logger.warn(`Answering without projects: ${error.message}`);
      return null;
    });
    return users.map((user) => ({
      ...user,
      projects: projects && projects.filter(({ userId }) => userId === user.id),
    }));
  }

  /** One call for all the users, and one more each time their projects fill a page. */
  private async ownedBy(userId: number[]): Promise<Project[]> {
    const projects: Project[] = [];
    for (;;) {
      const afterId = projects.at(-1)?.id;
      const { items } = await this.projects.list({
        userId,
        afterId,
        pageSize: MAX_PROJECTS_PER_PAGE,
      });
      projects.push(...items);
      if (items.length < MAX_PROJECTS_PER_PAGE) return projects;
    }
  }
}
