import { bootstrap } from '@app/platform';
import { AppModule } from './app.module.js';

await bootstrap(AppModule, { name: 'user-service', defaultPort: 8081 });
