// What is on a server that is not the user's middleware. Anything that is not known here is run.
import type { HttpServer } from '@nestjs/common';
import { AbstractHttpAdapter } from '@nestjs/core';
import { processWide } from '../../contract/process-wide.js';

const owned = processWide('own-handlers.1', () => new WeakSet<object>());

/** The layers that Nest's body parsers are in. */
export const nestParsers = new WeakSet<object>();

/** The layers after which Nest's routes follow. */
export const lastLayers = new WeakSet<object>();

/** The adapters whose `enableCors()` was given no function, and so refuses no request. */
export const fixedCors = new WeakSet<object>();

/** Notes that a function, layer or parser is Nest's or ours, so that a local call can do without it. */
export function own<T extends object>(handler: T): T {
  owned.add(handler);
  return handler;
}

export const isOwn = (handler: object): boolean => owned.has(handler);

/** Whether a function's text is part of another's. Where there is no text, as in bytecode, it is not. */
function isWrittenIn(outer: object, inner: object): boolean {
  const text = String(inner);
  return /\w/.test(text) && !text.includes('[native code]') && String(outer).includes(text);
}

/** Nest's class for the adapter's platform, though the app may use a subclass of it. */
export function adapterClassOf(adapter: HttpServer): (new () => HttpServer) | undefined {
  for (let type = adapter.constructor; type; type = Object.getPrototypeOf(type)) {
    if (Object.getPrototypeOf(type) === AbstractHttpAdapter) return type as new () => HttpServer;
  }
  return undefined;
}

/** Whether Nest's adapter wrote a function. It mounts some before we can watch it do so. */
export function isAdapters(handler: object, adapter: HttpServer): boolean {
  const type = adapterClassOf(adapter);
  return type !== undefined && isWrittenIn(type, handler);
}
