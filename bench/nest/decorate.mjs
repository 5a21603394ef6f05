import 'reflect-metadata';
import { Injectable, Module } from '@nestjs/common';

/** Plain JavaScript has no decorators, so this applies them as TypeScript's output would. */
export function decorateMethod(type, name, decorator, parameters = []) {
  const { prototype } = type;
  const types = parameters.map((parameter) => parameter.type);
  Reflect.defineMetadata('design:paramtypes', types, prototype, name);
  Reflect.defineMetadata('design:returntype', Promise, prototype, name);
  parameters.forEach(({ role }, index) => role(prototype, name, index));
  Reflect.decorate(
    [decorator].flat(),
    prototype,
    name,
    Object.getOwnPropertyDescriptor(prototype, name),
  );
}

export const decorateClass = (type, ...decorators) => Reflect.decorate(decorators, type);

export const moduleOf = (metadata) => decorateClass(class AppModule {}, Module(metadata));

/** A provider whose constructor asks for these classes, and keeps them in `injected`. */
export function consumerOf(dependencies) {
  class Consumer {
    constructor(...injected) {
      this.injected = injected;
    }
  }
  Reflect.defineMetadata('design:paramtypes', dependencies, Consumer);
  return decorateClass(Consumer, Injectable());
}
