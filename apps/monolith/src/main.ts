import { bootstrap } from '@app/platform';
import { AppModule } from './app.module.js';

await bootstrap(AppModule, { name: 'monolith', defaultPort: 8080 });
