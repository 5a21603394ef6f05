import { writeFileSync } from 'node:fs';
import { isIPv6, type Server } from 'node:net';
import type { HttpServer } from '@nestjs/common';
import {
  SPLIT_HOST,
  SPLIT_VARIABLE,
  type SplitReport,
  type SplitRequest,
} from '../../protocol/split-run.js';
import { wrapMethod } from '../patches/wrap-method.js';

function addressOf(server: Server): string {
  const bound = server.address()!;
  if (typeof bound === 'string') return bound;
  const { address, port } = bound;
  const everywhere = address === '::' || address === '0.0.0.0';
  const host = everywhere ? 'localhost' : isIPv6(address) ? `[${address}]` : address;
  return `${'setSecureContext' in server ? 'https' : 'http'}://${host}:${port}`;
}

/** `listen` takes a port, a socket's path, or options that hold either. */
function targetOf(first: unknown): string {
  const { port, path } = Object(first) as { port?: unknown; path?: unknown };
  return String(port ?? path ?? first);
}

/**
 * Under `rest-proxy split`, tells the command when and where the app listens. A service listens on
 * the port that it was given, because many apps fix their port or read another variable than PORT.
 */
export function reportToSplit(adapter: HttpServer): void {
  if (!process.env[SPLIT_VARIABLE]) return;
  wrapMethod(adapter, 'listen', (listen, args) => {
    const request = process.env[SPLIT_VARIABLE];
    if (!request) return listen();
    // A second app in this process, or in one that it starts, is not the one that was meant.
    delete process.env[SPLIT_VARIABLE];
    const { reportTo, port } = JSON.parse(request) as SplitRequest;
    const target = targetOf(args[0]);
    const moved = port !== undefined && target !== String(port);
    if (port !== undefined) {
      const callbacks = args.filter((argument) => typeof argument === 'function');
      args.splice(0, args.length, port, SPLIT_HOST, ...callbacks);
    }
    const server = adapter.getHttpServer() as Server;
    server.once('listening', () => {
      const report: SplitReport = {
        address: addressOf(server),
        ...(moved && { askedFor: target }),
      };
      try {
        writeFileSync(reportTo, JSON.stringify(report));
      } catch {
        // The command has ended, or cannot be reached from a container. The app runs all the same.
      }
    });
    return listen();
  });
}
