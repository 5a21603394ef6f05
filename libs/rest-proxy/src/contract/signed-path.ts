// Finds the part of a URL that holds a route's values, which is what a signature has to cover.
// In the short format, a signature covers as many final segments as the route's shortest form has.
// Where that could leave a value out, it states their count.
import { unescape } from 'node:querystring';
import type { Count } from '../protocol/signature.js';
import { routeKey, shapeOf, type PathTemplate } from './path-template.js';

/** The path values that a router has found. */
export type Params = Readonly<Record<string, unknown>>;

/** One form of the route, as patterns for the whole of it and for what the short format signs. */
interface Form {
  readonly variables: PathTemplate['variables'];
  readonly length: number;
  readonly whole: RegExp;
  /** Absent if a variable comes before the segments that the short format signs. */
  readonly end: RegExp | undefined;
}

interface Fit {
  readonly form: Form;
  readonly count: number;
}

export const pathOf = (url: string): string => url.replace(/^\w+:\/\/[^/?#]*|[?#].*/gs, '');

/** Joins decoded segments, with `%` and `/` escaped so that no value looks like two segments. */
const textOf = (segments: readonly string[]): string =>
  segments.map((segment) => `/${segment.replace(/[%/]/g, encodeURIComponent)}`).join('');

const lastOf = <T>(items: readonly T[], count: number): T[] =>
  items.slice(Math.max(0, items.length - count));

function patternOf(shape: readonly string[]): RegExp {
  const source = textOf(shape.map((segment) => unescape(segment)))
    .replace(/[\\^$.+?()[\]{}|]|(?<!\0)\*/g, '\\$&')
    .replaceAll('\0*', '(.+)')
    .replaceAll('\0', '([^/]+)');
  return new RegExp(`^${source}/?$`, 'is');
}

/** A route, as both ends of a signed call see it. */
class SignedRoute {
  readonly key: string;
  /** The number of segments that the short format signs. */
  readonly #length: number;
  readonly #forms: readonly Form[];
  readonly #variables: PathTemplate['variables'];
  readonly #hasWildcard: boolean;

  constructor(paths: readonly PathTemplate[]) {
    this.key = routeKey(paths);
    const length = (this.#length = this.key.split('/').filter(Boolean).length);
    this.#variables = paths.flatMap(({ variables }) => variables);
    this.#hasWildcard = this.#variables.some(({ wildcard }) => wildcard);
    this.#forms = paths.map((path) => {
      const shape = shapeOf(path).split('/').filter(Boolean);
      const loses = shape.slice(0, shape.length - length).some((each) => each.includes('\0'));
      const end = loses ? undefined : patternOf(lastOf(shape, length));
      return { variables: path.variables, length: shape.length, whole: patternOf(shape), end };
    });
  }

  /** A final slash counts only where it can be part of a value. */
  segmentsOf(url: string): string[] {
    const path = this.#hasWildcard ? pathOf(url) : pathOf(url).replace(/\/$/, '');
    return path
      .split('/')
      .slice(1)
      .map((segment) => unescape(segment));
  }

  #agrees({ variables }: Form, values: readonly string[], params: Params): boolean {
    return this.#variables.every(({ name, wildcard }) => {
      const routed = params[name] ?? (wildcard ? (params['*'] ?? params.path) : undefined);
      const own = values[variables.findIndex((variable) => variable.name === name)];
      return [routed ?? ''].flat().join('/') === unescape(own ?? '');
    });
  }

  /** The longest end of the path that spells the route, with the router's values if given. */
  fit(segments: readonly string[], params?: Params): Fit | undefined {
    for (let count = segments.length; count >= 0; count--) {
      const text = textOf(lastOf(segments, count));
      const form = this.#forms.find((each) => {
        const values = each.whole.exec(text)?.slice(1);
        return values && (!params || this.#agrees(each, values, params));
      });
      if (form) return { form, count };
    }
    return undefined;
  }

  /** Whether no other values of the route would give the same signature in the short format. */
  #suitsShortFormat(segments: readonly string[], fit: Fit | undefined): boolean {
    const last = lastOf(segments, this.#length);
    if (last.some((segment) => segment === '' || segment.includes('/'))) return false;
    // Middleware may rewrite a URL, so one that does not spell the route can still reach it.
    if (!fit) return this.#forms.length === 1 && !this.#hasWildcard;
    const { form, count } = fit;
    if (count !== form.length || !form.end) return false;
    const text = textOf(last);
    const alike = (other: Form): boolean => other !== form && other.end?.test(text) === true;
    return count === this.#length || !this.#forms.some(alike);
  }

  /** What a caller signs. Its first `known` segments are a prefix, and no part of the route. */
  countFor(segments: readonly string[], known: number): Count {
    const fit = this.fit(segments.slice(known)) ?? this.fit(segments);
    return this.#suitsShortFormat(segments, fit) ? undefined : (fit?.count ?? segments.length);
  }

  /** Whether a signature with this count leaves none of the route's values open to change. */
  isCovered(url: string, count: Count, params: Params | undefined): boolean {
    const segments = this.segmentsOf(url);
    const routed = this.fit(segments, params);
    // Some routers end or split a path at these, and have then read other values than are signed.
    if (!routed && /[;\\]/.test(pathOf(url))) return false;
    const fit = routed ?? this.fit(segments);
    if (count === undefined) return this.#suitsShortFormat(segments, fit);
    return count >= (fit?.count ?? segments.length);
  }
}

const routes = new WeakMap<readonly PathTemplate[], SignedRoute>();

export function signedRouteOf(paths: readonly PathTemplate[]): SignedRoute {
  if (!routes.has(paths)) routes.set(paths, new SignedRoute(paths));
  return routes.get(paths)!;
}
