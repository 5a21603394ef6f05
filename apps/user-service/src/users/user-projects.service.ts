import {
  MAX_PROJECTS_PER_PAGE,
  ProjectApi,
  type Project,
  type ProjectPage,
  type ProjectQuery,
  type User,
} from '@app/contracts';
import { Injectable, Logger } from '@nestjs/common';
import { withOptions } from 'nestjs-rest-proxy';
import type { UserRow } from './users.table.js';

@Injectable()
export class UserProjectsService {
  private readonly logger = new Logger(UserProjectsService.name);
  private readonly projects: { list(query: ProjectQuery): Promise<ProjectPage | null> };

  // In this process or another: this class cannot tell.
  constructor(projects: ProjectApi) {
    // A fallback answers for an outage only. A 4xx is our own mistake, and still throws.
    const list = (_query: ProjectQuery, error: Error): null => {
      this.logger.warn(`Answering without projects: ${error.message}`);
      return null;
    };
    this.projects = withOptions(projects, { fallback: { list } });
  }

  async addTo(users: UserRow[]): Promise<User[]> {
    // With no ids the filter would vanish, and every project would match.
    if (users.length === 0) return [];
    const projects = await this.ownedBy(users.map(({ id }) => id));
    return users.map((user) => ({
      ...user,
      projects: projects && projects.filter(({ userId }) => userId === user.id),
    }));
  }

  /** One call for all the users, and one more each time their projects fill a page. */
  private async ownedBy(userId: number[]): Promise<Project[] | null> {
    const projects: Project[] = [];
    for (;;) {
      const afterId = projects.at(-1)?.id;
      const page = await this.projects.list({ userId, afterId, pageSize: MAX_PROJECTS_PER_PAGE });
      if (!page) return null;
      projects.push(...page.items);
      if (page.items.length < MAX_PROJECTS_PER_PAGE) return projects;
    }
  }
}
