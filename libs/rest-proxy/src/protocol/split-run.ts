// What `rest-proxy split` and the processes that it starts tell each other.

/** Holds a `SplitRequest` as JSON. Only `split` sets it, so it is not among the `REST_PROXY_` names. */
export const SPLIT_VARIABLE = 'NESTJS_REST_PROXY_SPLIT';

/** The services of a split run listen here. */
export const SPLIT_HOST = '127.0.0.1';

export interface SplitRequest {
  /** Where to write a `SplitReport`. Unlike output, a file is not changed by npm or loggers. */
  readonly reportTo: string;
  /** The port on which the other processes expect this one. The main process has none. */
  readonly port?: number;
}

export interface SplitReport {
  /** Where the app listens: a URL, or the path of a socket. */
  readonly address: string;
  /** What the app asked for, if that was not the port of the request. */
  readonly askedFor?: string;
}
