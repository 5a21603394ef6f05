import { Logger, type INestApplication, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { RestProxyConfigError } from 'nestjs-rest-proxy';
import { DEVELOPMENT_TOKEN, settings, type Settings } from './settings/settings.js';
import { StartupError } from './startup.error.js';

interface AppOptions {
  name: string;
  defaultPort: number;
}

export async function bootstrap(module: Type, { name, defaultPort }: AppOptions): Promise<void> {
  const logger = new Logger(name);
  let app: INestApplication | undefined;
  try {
    // Logs are held back until the app is up, so that a wrong setting is one line, not a stack.
    app = await NestFactory.create(module, {
      abortOnError: false,
      bufferLogs: true,
      autoFlushLogs: false,
    });
    const { PORT = defaultPort, BIND_ADDRESS, API_TOKEN } = app.get<Settings>(settings.KEY);
    serveDocs(app, name);
    app.enableShutdownHooks(['SIGINT', 'SIGTERM'], { useProcessExit: true });
    await app.init();
    await app.listen(PORT, BIND_ADDRESS).catch((error: NodeJS.ErrnoException) => {
      const reason = error.code === 'EADDRINUSE' ? 'it is in use' : error.message;
      throw new StartupError(
        `Cannot listen on port ${PORT} of ${BIND_ADDRESS}: ${reason}. Set another PORT or BIND_ADDRESS.`,
      );
    });
    Logger.flush();
    if (API_TOKEN === DEVELOPMENT_TOKEN)
      logger.warn('Writes accept the development token; set API_TOKEN');
    logger.log(`Listening on ${await app.getUrl()}`);
  } catch (error) {
    if (error instanceof StartupError || error instanceof RestProxyConfigError) {
      console.error(`${name} cannot start. ${error.message}`);
    } else {
      Logger.flush();
      logger.fatal(error);
    }
    await app?.close();
    process.exit(1);
  }
}

function serveDocs(app: INestApplication, title: string): void {
  const config = new DocumentBuilder()
    .setTitle(title)
    .addBearerAuth({ type: 'http', bearerFormat: 'API_TOKEN' })
    .build();
  // Operations are named after the contract: UserApi_list, not UserController_list.
  const operationIdFactory = (controller: string, method: string): string =>
    `${controller.replace(/Controller$/, 'Api')}_${method}`;
  SwaggerModule.setup('docs', app, () =>
    SwaggerModule.createDocument(app, config, { operationIdFactory }),
  );
}
