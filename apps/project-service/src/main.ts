import { bootstrap } from '@app/platform';
import { AppModule } from './app.module.js';

await bootstrap(AppModule, { name: 'project-service', defaultPort: 8082 });
