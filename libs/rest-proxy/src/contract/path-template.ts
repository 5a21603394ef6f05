import { parse, stringify, TokenData, type Token } from 'path-to-regexp';

export interface PathVariable {
  readonly name: string;
  /** A wildcard spans one or more segments. */
  readonly wildcard: boolean;
}

/** One form of a route, with no optional parts left. */
export interface PathTemplate {
  /** `/projects/:id`; the root is the empty string. */
  readonly source: string;
  readonly parts: readonly (string | PathVariable)[];
  readonly variables: readonly PathVariable[];
}

type FlatToken = Exclude<Token, { type: 'group' }>;

/** An escaped final slash stays: some servers tell `/users/` from `/users`. */
const trimSlashes = (path: string): string => path.replace(/^\/+|(?<!\\)\/+$/g, '');

/** Joins pieces of a path as Nest does; the result has a leading slash, or is empty. */
export const joinPaths = (...pieces: readonly string[]): string =>
  pieces
    .map(trimSlashes)
    .filter(Boolean)
    .map((piece) => `/${piece}`)
    .join('');

/** Fastify's spellings, and Nest's older ones, in the syntax of path-to-regexp. */
const modernise = (path: string, wildcardName: string): string =>
  path
    .replace(/(:\w+)\((?:[^()]|\([^()]*\))*\)/g, '$1')
    .replace(/(?<!\\)::/g, '\\:')
    .replace(/\/:(\w+)\?/g, '{/:$1}')
    .replace(/\/(?:\*|\(\.\*\))$/, `/*"${wildcardName}"`);

function expand(tokens: readonly Token[]): FlatToken[][] {
  return tokens.reduce<FlatToken[][]>(
    (forms, token) => {
      const endings = token.type === 'group' ? [...expand(token.tokens), []] : [[token]];
      return forms.flatMap((form) => endings.map((ending) => [...form, ...ending]));
    },
    [[]],
  );
}

function toTemplate(form: readonly FlatToken[], keepsSlash: boolean): PathTemplate {
  const tokens: FlatToken[] = [];
  for (const token of form) {
    const last = tokens.at(-1);
    if (token.type === 'text' && last?.type === 'text') last.value += token.value;
    else tokens.push({ ...token });
  }
  for (const token of tokens) {
    if (token.type !== 'text') continue;
    token.value = token.value.replace(/\/{2,}/g, '/');
    if (token === tokens.at(-1) && !keepsSlash) token.value = token.value.replace(/\/$/, '');
  }
  const parts = tokens.map((token) =>
    token.type === 'text' ? token.value : { name: token.name, wildcard: token.type === 'wildcard' },
  );
  return {
    source: stringify(new TokenData(tokens)),
    parts,
    variables: parts.filter((part) => typeof part !== 'string'),
  };
}

/** The route with its variables' names left out: two routes of one shape match the same URLs. */
export const shapeOf = ({ parts }: PathTemplate): string =>
  parts.map((part) => (typeof part === 'string' ? part : part.wildcard ? '\0*' : '\0')).join('');

/** Every form of the given routes that a request can reach. Throws on a malformed route. */
export function parsePaths(paths: readonly string[], wildcardName = 'path'): PathTemplate[] {
  const forms = new Map<string, PathTemplate>();
  for (const path of paths) {
    for (const form of expand(parse(modernise(joinPaths(path), wildcardName)).tokens)) {
      const template = toTemplate(form, path.endsWith('\\/'));
      if (!forms.has(shapeOf(template))) forms.set(shapeOf(template), template);
    }
  }
  return [...forms.values()];
}

/** Whether a value for one of `path`'s variables could spell a fixed segment of `other`. */
export function canSpell(path: PathTemplate, other: PathTemplate): boolean {
  const ours = shapeOf(path).split('/');
  const theirs = shapeOf(other).split('/');
  const spans = path.variables.some(({ wildcard }) => wildcard);
  if (spans ? theirs.length < ours.length : theirs.length !== ours.length) return false;
  // Routers prefer the route whose fixed segment comes first.
  const first = ours.findIndex((segment, index) => segment !== theirs[index]);
  return first >= 0 && ours[first]!.includes('\0') && !theirs[first]!.includes('\0');
}

/** The name by which both ends know a route: its shortest form, without variable names. */
export const routeKey = (paths: readonly PathTemplate[]): string =>
  paths
    .map((path) => encodeURI(shapeOf(path)))
    .reduce((a, b) => (b.split('/').length < a.split('/').length ? b : a));

const fastifyText = (text: string): string => text.replaceAll(':', '::');

/**
 * One form of a route as a platform's router has to be given it. Fastify knows no backslash, takes
 * nearly any character for part of a name, and matches decoded text; Express matches it encoded.
 */
export function spellFor(platform: string, route: string): string {
  // A pattern is Fastify's own syntax already.
  if (/:\w+\(/.test(route)) return route;
  const { tokens } = parse(route.replace(/(?<!\\)::/g, '\\:'));
  if (platform !== 'fastify') {
    const encoded = (text: string): string => text.replace(/[^!-~]+/gu, encodeURI);
    const changed = tokens.map((token) =>
      token.type === 'text' ? { ...token, value: encoded(token.value) } : token,
    );
    return stringify(new TokenData(changed));
  }
  return (tokens as FlatToken[])
    .map((token, index) => {
      if (token.type !== 'param') return token.type === 'text' ? fastifyText(token.value) : '*';
      const next = tokens[index + 1];
      const ends = next?.type !== 'text' || /^[-./]/.test(next.value);
      return `:${token.name}${ends ? '' : '([^]+)'}`;
    })
    .join('');
}
