import {
  DEFAULT_PAGE_SIZE,
  type NewProject,
  type Project,
  type ProjectChanges,
  type ProjectPage,
  type ProjectQuery,
} from '@app/contracts';
import { Database, type Orm } from '@app/platform';
import { Injectable } from '@nestjs/common';
import { and, eq, gt, inArray } from 'drizzle-orm';
import { projects } from './projects.table.js';

@Injectable()
export class ProjectsRepository {
  constructor(private readonly database: Database) {}

  async page(query: ProjectQuery): Promise<ProjectPage> {
    const { offset = 0, pageSize = DEFAULT_PAGE_SIZE, afterId = 0, userId } = query;
    const { orm } = this.database;
    const wanted = and(gt(projects.id, afterId), userId && inArray(projects.userId, userId));
    const [items, total] = await Promise.all([
      orm.select().from(projects).where(wanted).orderBy(projects.id).offset(offset).limit(pageSize),
      orm.$count(projects, wanted),
    ]);
    return { items, total, offset, pageSize };
  }

  async find(id: number): Promise<Project | undefined> {
    const [project] = await this.database.orm.select().from(projects).where(eq(projects.id, id));
    return project;
  }

  async insert(project: NewProject, orm: Orm = this.database.orm): Promise<Project> {
    const [row] = await orm.insert(projects).values(project).returning();
    return row!;
  }

  async update(
    id: number,
    { name, description, userId }: ProjectChanges,
  ): Promise<Project | undefined> {
    if ((name ?? description ?? userId) === undefined) return this.find(id);
    const [project] = await this.database.orm
      .update(projects)
      .set({ name, description, userId })
      .where(eq(projects.id, id))
      .returning();
    return project;
  }

  async remove(id: number): Promise<Project | undefined> {
    const [project] = await this.database.orm
      .delete(projects)
      .where(eq(projects.id, id))
      .returning();
    return project;
  }
}
