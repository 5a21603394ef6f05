import { Proxyable } from 'nestjs-rest-proxy';
import { expect, it, vi } from 'vitest';

vi.mock('@nestjs/common/constants.js', async (original) => ({
  ...(await original<object>()),
  GUARDS_METADATA: undefined,
}));

it('refuses a contract when Nest no longer exports a metadata key', () => {
  expect(() => Proxyable()(class Vault {})).toThrow("Nest's metadata key for guards");
});
