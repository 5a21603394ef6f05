import type { ModulesContainer } from '@nestjs/core';

/** The provider that holds the options of `RestProxyModule`. */
export const MODULE_OPTIONS: unique symbol = Symbol.for('nestjs-rest-proxy.options');

/** An app that only implements contracts has none. */
export const moduleOptionsOf = (
  modules: ModulesContainer,
): { readonly instance: unknown } | undefined =>
  [...modules.values()].map(({ providers }) => providers.get(MODULE_OPTIONS)).find(Boolean);
