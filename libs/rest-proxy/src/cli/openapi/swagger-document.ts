import type { Type } from '@nestjs/common';
import type { ContractDescriptor } from '../../contract/descriptor.js';
import { bareApp, type AppSettings } from '../../nest/bare-app.js';
import { adopt } from '../../serving/adopt.js';
import type { OpenApiRoot } from '../document/openapi-types.js';

/** Has `@nestjs/swagger` describe controllers that implement the contracts. */
export async function swaggerDocument(
  contracts: readonly ContractDescriptor[],
  base: object,
  settings: AppSettings,
): Promise<OpenApiRoot> {
  const { DocumentBuilder, SwaggerModule } = await import('@nestjs/swagger');
  const app = await bareApp(contracts.map(standInFor), settings);
  const document = SwaggerModule.createDocument(app, {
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
