import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import type { Contract } from '../../contract/descriptor.js';

/** A class that implements a contract in this app. */
export interface Implementation {
  readonly type: Contract;
  readonly wrapper: InstanceWrapper;
  readonly module: Module;
  /** Listed in `controllers`, so the app's server has its routes. */
  readonly served: boolean;
}
