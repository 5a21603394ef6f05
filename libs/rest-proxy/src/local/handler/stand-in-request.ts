import { markLocal } from '../../call/context/local-request.js';
import { LazyEmitter, LOCAL_ADDRESS, StandInSocket } from './stand-in-socket.js';

let requests = 0;

/** The request of a pipeline call. It has the commonly used members of Express's and Fastify's. */
export class StandInRequest extends LazyEmitter {
  originalUrl: string;
  res: unknown = undefined;
  #socket: StandInSocket | undefined;
  #id: string | undefined;
  #rawBody: Buffer | string | undefined;

  constructor(
    public method: string,
    public url: string,
    public headers: Record<string, string>,
    public params: object,
    public query: unknown,
    public body: unknown,
    private readonly template: string,
    rawBody: string | undefined,
  ) {
    super();
    this.originalUrl = url;
    this.#rawBody = rawBody;
  }

  get rawBody(): Buffer | undefined {
    return typeof this.#rawBody === 'string'
      ? (this.#rawBody = Buffer.from(this.#rawBody))
      : this.#rawBody;
  }

  get id(): string {
    return (this.#id ??= `local-${++requests}`);
  }

  get socket(): StandInSocket {
    return (this.#socket ??= new StandInSocket());
  }

  get connection(): StandInSocket {
    return this.socket;
  }

  get raw(): this {
    return this;
  }

  get path(): string {
    return this.url.split('?')[0]!;
  }

  get route(): { path: string } {
    return { path: this.template };
  }

  get routeOptions(): { url: string; method: string; config: object } {
    return {
      url: this.template,
      method: this.method,
      config: { url: this.template, method: this.method },
    };
  }

  get rawHeaders(): string[] {
    return Object.entries(this.headers).flat();
  }

  get(name: string): string | undefined {
    return this.headers[name.toLowerCase()];
  }

  header(name: string): string | undefined {
    return this.get(name);
  }
}

markLocal(StandInRequest.prototype);

/** What holds for every local request, unless the platform works it out itself. */
export const REQUEST_DEFAULTS: PropertyDescriptorMap = Object.getOwnPropertyDescriptors({
  ip: LOCAL_ADDRESS,
  ips: Object.freeze([]),
  protocol: 'http',
  secure: false,
  host: 'localhost',
  hostname: 'localhost',
  baseUrl: '',
  httpVersion: '1.1',
  httpVersionMajor: 1,
  httpVersionMinor: 1,
  complete: true,
});

// Code may assign to any member of a real request, so each getter is given a setter.
for (const [key, { get }] of Object.entries(
  Object.getOwnPropertyDescriptors(StandInRequest.prototype),
)) {
  if (!get) continue;
  Object.defineProperty(StandInRequest.prototype, key, {
    get,
    set(this: object, value: unknown) {
      Object.defineProperty(this, key, {
        value,
        writable: true,
        configurable: true,
        enumerable: true,
      });
    },
  });
}
