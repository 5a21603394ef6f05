import type { ContractDescriptor, MethodDescriptor } from '../../contract/descriptor.js';
import { read } from '../../contract/metadata.js';
import { VERBS, type OpenApiRoot, type OperationObject } from '../document/openapi-types.js';
import { isHidden } from './swagger-document.js';

/** What Swagger could not see, and `check` will therefore not protect. */
export function gapsIn(document: OpenApiRoot, contracts: readonly ContractDescriptor[]): string[] {
  const operations = Object.values(document.paths ?? {}).flatMap((item) =>
    VERBS.flatMap((verb) => item[verb] ?? []),
  );
  const methods = contracts.flatMap((contract) =>
    contract.methods.filter((method) => !isHidden(contract, method)),
  );
  const gaps = methods.flatMap((method) => {
    const operation = operations.find((candidate) => belongsTo(candidate, method));
    return gapsOf(method, operation, document).map((gap) => `${method.label}: ${gap}`);
  });
  const schemes = new Set(operations.flatMap(({ security = [] }) => security.flatMap(Object.keys)));
  const undefinedSchemes = [...schemes].filter(
    (scheme) => !document.components?.securitySchemes?.[scheme],
  );
  return [
    ...gaps,
    ...undefinedSchemes.map(
      (scheme) => `the security scheme "${scheme}" is not defined; define it in a --base file`,
    ),
  ];
}

function belongsTo({ operationId = '' }: OperationObject, method: MethodDescriptor): boolean {
  const id =
    read<OperationObject>('swagger/apiOperation', method.declaration)?.operationId ??
    `${method.contract}_${method.name}`;
  // Swagger appends the version, the verb of an @All route, or the index of one of several paths.
  return operationId.startsWith(id) && /^($|[_[])/.test(operationId.slice(id.length));
}

function gapsOf(
  method: MethodDescriptor,
  operation: OperationObject | undefined,
  document: OpenApiRoot,
): string[] {
  if (!operation)
    return [
      'is not in the document; if another method has its route, choose one --service or add --uri-versioning',
    ];
  const gaps: string[] = [];
  const isDescribed = Object.entries(operation.responses ?? {}).some(
    ([status, { content }]) => status === '204' || (/^2|default/.test(status) && content),
  );
  if (!isDescribed && method.verb !== 'HEAD')
    gaps.push(
      "its result is not described; add @ApiOkResponse({ type }) or the like, or add the contract's file (such as .api.ts) to controllerFileNameSuffix of Swagger's compiler plugin",
    );
  if (
    !operation.requestBody &&
    method.parameters.some(({ role }) => role === 'body' || role.startsWith('file'))
  ) {
    gaps.push('its body is not described; make it a class, or add @ApiBody');
  }
  if (
    !operation.parameters?.some((parameter) => parameter.in === 'query') &&
    method.parameters.some(({ role }) => role === 'query')
  ) {
    gaps.push('its query is not described; make it a class with @ApiProperty, or add @ApiQuery');
  }
  for (const [name, schema] of Object.entries(document.components?.schemas ?? {})) {
    const isEmpty = JSON.stringify(schema) === '{"type":"object","properties":{}}';
    if (isEmpty && JSON.stringify(operation).includes(`"#/components/schemas/${name}"`)) {
      gaps.push(
        `${name} has no described fields; add @ApiProperty, or turn on Swagger's compiler plugin with its file in dtoFileNameSuffix`,
      );
    }
  }
  return gaps;
}
