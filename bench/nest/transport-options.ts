import type { Transport } from 'nestjs-rest-proxy';

/** The module options that choose a transport. Only who asks for undici loads it. */
export async function transportOptions(name?: 'undici'): Promise<{ transport?: Transport }> {
  if (name !== 'undici') return {};
  const { undiciTransport } = await import('nestjs-rest-proxy/undici');
  return { transport: undiciTransport() };
}
