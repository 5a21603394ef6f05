import type { Type } from '@nestjs/common';
import type { ContractDescriptor, MethodDescriptor } from '../../contract/descriptor.js';
import { read } from '../../contract/metadata.js';
import { bareApp, type AppSettings } from '../../nest/preview/bare-app.js';
import { adopt } from '../../serving/adopt/adopt.js';
import { INTERNAL, type OpenApiRoot } from '../document/openapi-types.js';

const EXCLUDE_CONTROLLER = 'swagger/apiExcludeController';
const EXCLUDE_ENDPOINT = 'swagger/apiExcludeEndpoint';
const EXTENSIONS = 'swagger/apiExtension';

/** A served document hides an internal method. Ours keeps it, so that `check` protects its callers. */
export const isHidden = ({ type }: ContractDescriptor, method: MethodDescriptor): boolean =>
  !method.internal &&
  (read<unknown[]>(EXCLUDE_CONTROLLER, type)?.[0] === true ||
    read<{ disable: boolean }>(EXCLUDE_ENDPOINT, method.declaration)?.disable === true);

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
function standInFor(contract: ContractDescriptor): Type<object> {
  const { type, name, methods } = contract;
  const controller = Object.defineProperty(class {}, 'name', { value: name });
  for (const method of methods) {
    Object.defineProperty(controller.prototype, method.name, {
      value: () => undefined,
      configurable: true,
    });
  }
  adopt(controller, type);
  Reflect.deleteMetadata(EXCLUDE_CONTROLLER, controller);
  for (const method of methods) {
    const handler: object = Reflect.get(controller.prototype, method.name);
    Reflect.defineMetadata(EXCLUDE_ENDPOINT, { disable: isHidden(contract, method) }, handler);
    const extensions = { ...read<object>(EXTENSIONS, handler), [INTERNAL]: true };
    if (method.internal) Reflect.defineMetadata(EXTENSIONS, extensions, handler);
  }
  return controller;
}
