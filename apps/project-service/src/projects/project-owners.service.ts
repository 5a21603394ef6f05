import { OwnerApi, type Project, type ProjectWithOwner } from '@app/contracts';
import { Injectable, Logger } from '@nestjs/common';

@Injectable()
export class ProjectOwnersService {
  private readonly logger = new Logger(ProjectOwnersService.name);

  constructor(private readonly owners: OwnerApi) {}

  /** The loop reads as one call for each project. `batch` makes it one call for all. */
  async addTo(projects: Project[]): Promise<ProjectWithOwner[]> {
    let failure: Error | undefined;
    const unknown = (error: Error): null => {
      failure ??= error;
      return null;
    };
    const items = await Promise.all(
      projects.map(async (project) => ({
        ...project,
        owner: await this.owners.findOne(project.userId).catch(unknown),
      })),
    );
    // Not only an outage: user-service answers 404 if it is older or has another secret.
    if (failure) this.logger.warn(`Answering without some owners: ${failure.message}`);
    return items;
  }
}
