import { Controller, Get, Param, type Type } from '@nestjs/common';
import { Implements, Proxyable, remote } from 'nestjs-rest-proxy';

const METHODS = Array.from({ length: 10 }, (_, index) => `find${index}`);

function classWith(name: string, body: (id: number) => unknown): Type {
  const type = { [name]: class {} }[name]!;
  for (const method of METHODS) {
    const value = async (id: number): Promise<unknown> => body(id);
    Object.defineProperty(type.prototype, method, { value, writable: true, configurable: true });
  }
  return type;
}

/** Does what TypeScript does for `@Get('name/:id') name(@Param('id') id: number): Promise`. */
function addRoute({ prototype }: Type, name: string): void {
  Reflect.defineMetadata('design:paramtypes', [Number], prototype, name);
  Reflect.defineMetadata('design:returntype', Promise, prototype, name);
  Param('id')(prototype, name, 0);
  Get(`${name}/:id`)(prototype, name, Object.getOwnPropertyDescriptor(prototype, name)!);
}

/** Contracts of ten methods each. Every second one is implemented; the others are remote. */
export function fillerContracts(count: number): { contracts: Type[]; controllers: Type[] } {
  const contracts: Type[] = [];
  const controllers: Type[] = [];
  for (let index = 0; index < count; index++) {
    const contract = classWith(`Filler${index}Api`, remote);
    for (const method of METHODS) addRoute(contract, method);
    Controller(`filler-${index}`)(contract);
    Proxyable(`filler-${index}`)(contract);
    contracts.push(contract);
    if (index % 2 === 1) continue;
    const controller = classWith(`Filler${index}Controller`, (id) => ({ id }));
    Implements(contract)(controller);
    controllers.push(controller);
  }
  return { contracts, controllers };
}
