import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { decorateClass, decorateMethod } from './decorate.mjs';

/** Gives a class with `findOne`, `create` and `list` the routes that every server answers. */
export function withItemRoutes(type) {
  decorateMethod(type, 'findOne', Get('items/:id'), [{ role: Param('id'), type: Number }]);
  decorateMethod(type, 'create', Post('orders'), [{ role: Body(), type: Object }]);
  decorateMethod(type, 'list', Get('lists/:size'), [{ role: Param('size'), type: Number }]);
  return decorateClass(type, Controller());
}
