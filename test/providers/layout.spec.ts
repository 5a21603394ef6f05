import { Injectable } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { Proxyable } from 'nestjs-rest-proxy';
import { expect, it, onTestFinished } from 'vitest';
import { layouts } from '../../libs/rest-proxy/src/services/layout.js';
import { startSystem } from './system.js';

// Schedules, listeners and `verify` ask this after the build, in which older Nests copy wrappers.
it('still knows the service of a provider once it is built', async () => {
  @Proxyable('billing')
  @Injectable()
  class Dunning {
    async remind() {}
  }
  const { app, close } = await startSystem({ placement: 'local', platform: 'none' }, 'billing', {
    providers: [Dunning],
  });
  onTestFinished(close);
  const layout = layouts.get(app.get(ModuleRef).container)!;
  const wrapper = [...app.get(ModulesContainer).values()]
    .flatMap(({ providers }) => [...providers.values()])
    .find(({ metatype }) => metatype === Dunning);
  expect(wrapper.instance).toBeInstanceOf(Dunning);
  expect(layout.serviceOf(wrapper.host, wrapper)?.name).toBe('billing');
});
