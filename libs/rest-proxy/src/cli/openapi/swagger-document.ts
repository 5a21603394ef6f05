import { VersioningType, type INestApplication, type Type } from '@nestjs/common';
import { ApplicationConfig, NestContainer } from '@nestjs/core';
import type { ContractDescriptor } from '../../contract/descriptor.js';
import { adopt } from '../../contract/serving/adopt.js';
import type { OpenApiRoot } from '../document/openapi-types.js';

/** What the served app sets on itself, and its contracts therefore cannot know. */
export interface AppSettings {
  readonly globalPrefix?: string;
  readonly uriVersioning?: boolean;
  readonly defaultVersion?: string;
}

/**
 * Has `@nestjs/swagger` describe controllers that implement the contracts. They go straight into a
 * container: a real app would construct their guards and pipes, and need all that those inject.
 */
export async function swaggerDocument(
  contracts: readonly ContractDescriptor[],
  base: object,
  settings: AppSettings,
): Promise<OpenApiRoot> {
  const { DocumentBuilder, SwaggerModule } = await import('@nestjs/swagger');
  const config = new ApplicationConfig();
  config.setGlobalPrefix(settings.globalPrefix ?? '');
  if (settings.uriVersioning || settings.defaultVersion) {
    config.enableVersioning({ type: VersioningType.URI, defaultVersion: settings.defaultVersion });
  }
  const container = new NestContainer(config);
  const { moduleRef } = (await container.addModule(class Contracts {}, []))!;
  for (const controller of contracts.map(standInFor)) {
    moduleRef.addController(controller);
    moduleRef.controllers.get(controller)!.instance = new controller();
  }
  const app = { container, config, getHttpAdapter: () => ({ getType: () => 'express' }) };
  const document = SwaggerModule.createDocument(app as unknown as INestApplication, {
    ...new DocumentBuilder().build(),
    ...base,
  });
  return JSON.parse(JSON.stringify(document));
}

/** Named as the contract, since Swagger makes operation ids and tags of the name. */
function standInFor({ type, name, methods }: ContractDescriptor): Type<object> {
  const controller = Object.defineProperty(class {}, 'name', { value: name });
  for (const method of methods) {
    Object.defineProperty(controller.prototype, method.name, {
      value: () => undefined,
      configurable: true,
    });
  }
  adopt(controller, type);
  return controller;
}
