import { Controller, Get, Param } from '@nestjs/common';
import { Implements, Proxyable, remote } from '../../dist/index.mjs';
import { decorateClass, decorateMethod } from './decorate.mjs';

const METHODS = Array.from({ length: 10 }, (_, index) => `find${index}`);

function classWith(name, body) {
  const type = { [name]: class {} }[name];
  for (const method of METHODS) {
    const value = async (id) => body(id);
    Object.defineProperty(type.prototype, method, { value, writable: true, configurable: true });
  }
  return type;
}

/** Contracts of ten methods each. Every second one is implemented; the others are remote. */
export function fillerContracts(count) {
  const contracts = [];
  const controllers = [];
  for (let index = 0; index < count; index++) {
    const contract = classWith(`Filler${index}Api`, remote);
    for (const method of METHODS) {
      decorateMethod(contract, method, Get(`${method}/:id`), [{ role: Param('id'), type: Number }]);
    }
    decorateClass(contract, Proxyable(`filler-${index}`), Controller(`filler-${index}`));
    contracts.push(contract);
    if (index % 2 === 1) continue;
    const controller = classWith(`Filler${index}Controller`, (id) => ({ id }));
    controllers.push(decorateClass(controller, Implements(contract)));
  }
  return { contracts, controllers };
}
