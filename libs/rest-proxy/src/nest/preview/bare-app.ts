import { VersioningType, type INestApplication, type Type } from '@nestjs/common';
import { ApplicationConfig, NestContainer } from '@nestjs/core';

/** What the served app sets on itself, and its contracts therefore cannot know. */
export interface AppSettings {
  readonly globalPrefix?: string;
  readonly uriVersioning?: boolean;
  readonly defaultVersion?: string;
}

/**
 * As much of an app as `@nestjs/swagger` reads. The controllers go straight into a container: a
 * real app would construct their guards and pipes, and need all that those inject.
 */
export async function bareApp(
  controllers: readonly Type<object>[],
  settings: AppSettings,
): Promise<INestApplication> {
  const config = new ApplicationConfig();
  config.setGlobalPrefix(settings.globalPrefix ?? '');
  if (settings.uriVersioning || settings.defaultVersion) {
    config.enableVersioning({ type: VersioningType.URI, defaultVersion: settings.defaultVersion });
  }
  const container = new NestContainer(config);
  const { moduleRef } = (await container.addModule(class Contracts {}, []))!;
  for (const controller of controllers) {
    moduleRef.addController(controller);
    moduleRef.controllers.get(controller)!.instance = new controller();
  }
  const app = { container, config, getHttpAdapter: () => ({ getType: () => 'express' }) };
  return app as unknown as INestApplication;
}
