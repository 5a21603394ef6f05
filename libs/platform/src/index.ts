export { bootstrap } from './bootstrap.js';
export { Database, type Orm } from './database/database.js';
export { DatabaseModule } from './database/database.module.js';
export { BearerTokenGuard } from './http/bearer-token.guard.js';
export { REQUEST_ID } from './http/request-id.middleware.js';
export { PlatformModule } from './platform.module.js';
export { settings, type Settings } from './settings/settings.js';
