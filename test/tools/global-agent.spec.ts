import { beforeAll, describe, expect, it } from 'vitest';
import { hasOpenssl, makeCertificates, serve, serveProxy } from '../network/servers.js';
import { TRANSPORTS } from '../wire/transports.js';
import { clientOf, installed, load, NEEDS } from './tools.js';

describe.skipIf(!installed || !hasOpenssl)(`global-agent ${NEEDS}`, () => {
  let settings;
  beforeAll(() => {
    settings = load('global-agent').createGlobalProxyAgent({
      environmentVariableNamespace: 'OURS_',
    });
  });

  it.each(TRANSPORTS)('never shows its proxy a token on $name', async ({ name, create }) => {
    const { ca, byAddress, client } = makeCertificates();
    const target = await serve(
      ({ socket, headers }, response) =>
        response.end(`${socket.getPeerCertificate().subject.CN} ${headers.authorization}`),
      { ...byAddress, ca, requestCert: true },
    );
    const proxy = await serveProxy(target);
    settings.HTTP_PROXY = proxy.url;
    const options = { transport: create(), tls: { ca, ...client }, auth: { bearer: 'SECRET' } };
    expect(await clientOf(target.url, options).get()).toBe('client Bearer SECRET');
    expect(proxy.requests.map(({ method, url }) => `${method} ${url}`)).toEqual(
      name === 'axios' ? [`CONNECT 127.0.0.1:${target.port}`] : [],
    );
    expect(JSON.stringify(proxy.requests.map(({ headers }) => headers))).not.toContain('SECRET');
  });
});
