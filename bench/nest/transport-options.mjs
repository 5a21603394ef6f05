/** The module options that choose a transport. Only who asks for undici loads it. */
export async function transportOptions(name) {
  if (name !== 'undici') return {};
  const { undiciTransport } = await import('../../dist/undici.mjs');
  return { transport: undiciTransport() };
}
