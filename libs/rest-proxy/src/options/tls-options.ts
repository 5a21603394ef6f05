import { createHash } from 'node:crypto';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { aString, must, shape, type Check, type Checks } from './checks.js';

/** What `tls` takes, for a private CA or a client certificate. Give contents, not paths. */
export interface TlsOptions {
  /** The authorities to trust, in PEM, in place of Node's own. */
  ca?: string | Buffer | readonly (string | Buffer)[];
  /** The client's certificate chain, in PEM. It needs `key`. */
  cert?: string | Buffer;
  /** The client's private key, in PEM. */
  key?: string | Buffer;
  /** Certificate and key as one PKCS #12 file. */
  pfx?: Buffer;
  /** For an encrypted `key` or `pfx`. */
  passphrase?: string;
}

const isPem = (value: unknown): boolean =>
  (typeof value === 'string' || Buffer.isBuffer(value)) && /-----BEGIN .*\r?\n/.test(String(value));

const PEM = "PEM text with its line breaks, not a path; pass readFileSync('file.pem')";

const FIELDS: Checks<TlsOptions> = {
  ca: must(PEM, (value) => [value].flat().length > 0 && [value].flat().every(isPem)),
  cert: must(PEM, isPem),
  key: must(PEM, isPem),
  pfx: must("a Buffer; pass readFileSync('file.p12')", Buffer.isBuffer),
  passphrase: aString,
};

export const checkTls: Check = (value, name) => {
  const problems = shape(FIELDS)(value, name);
  if (problems.length > 0) return problems;
  const { cert, key } = value as TlsOptions;
  if (!cert !== !key) return [`${name} needs both cert and key, or neither`];
  try {
    createSecureContext(value as SecureContextOptions);
    return [];
  } catch (error) {
    const why = (error as Error).message;
    return [
      `${name} cannot be loaded (${why}); check that key, cert and passphrase belong together`,
    ];
  }
};

const fingerprints = new WeakMap<TlsOptions, string>();

/** A hash of the content, so that equal options in different objects share connections. */
export function fingerprintOf(tls: TlsOptions): string {
  let fingerprint = fingerprints.get(tls);
  if (fingerprint === undefined) {
    const content = JSON.stringify([tls.ca, tls.cert, tls.key, tls.pfx, tls.passphrase]);
    fingerprints.set(tls, (fingerprint = createHash('sha256').update(content).digest('base64')));
  }
  return fingerprint;
}
