export { OwnerApi } from './owner.api.js';
export { DEFAULT_PAGE_SIZE, Page, PageQuery } from './page.dto.js';
export { ProjectApi } from './project.api.js';
export {
  MAX_PROJECTS_PER_PAGE,
  NewProject,
  Owner,
  Project,
  ProjectChanges,
  ProjectPage,
  ProjectQuery,
  ProjectWithOwner,
  ProjectWithOwnerPage,
} from './project.dto.js';
export { UserApi } from './user.api.js';
export { Existence, NewUser, User, UserPage } from './user.dto.js';
