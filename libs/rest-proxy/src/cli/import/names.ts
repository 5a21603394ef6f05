const wordsOf = (text: string): string[] =>
  text
    .normalize('NFC')
    .replace(/[\p{Cf}\p{Variation_Selector}]/gu, '')
    .replace(/(\p{Ll}|\d)(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1 $2')
    .match(/\p{ID_Continue}+/gu)
    ?.flatMap((word) => word.split('_'))
    .filter(Boolean) ?? [];

const capitalized = (word: string): string => word.replace(/^./u, (first) => first.toUpperCase());
const identifier = (name: string): string => (/^(\p{ID_Start}|$)/u.test(name) ? name : `_${name}`);

export const pascalCase = (text: string): string =>
  identifier(wordsOf(text).map(capitalized).join(''));

export const camelCase = (text: string): string =>
  identifier(
    wordsOf(text)
      .map((word, index) => (index === 0 ? word.toLowerCase() : capitalized(word)))
      .join(''),
  );

export const kebabCase = (text: string): string => wordsOf(text).join('-').toLowerCase();

/** Hands out each name once. */
export class NamePool {
  private readonly taken: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.taken = new Set(reserved);
  }

  claim(wanted: string, fallback = wanted): string {
    let name = this.taken.has(wanted) ? fallback : wanted;
    for (let suffix = 2; this.taken.has(name); suffix++) name = `${wanted}${suffix}`;
    this.taken.add(name);
    return name;
  }
}

/**
 * Names that the language or Nest would call on a client. They are repeated here, since this
 * command does not load Nest.
 */
export const RESERVED_METHODS = [
  ...Object.getOwnPropertyNames(Object.prototype),
  ...`then toJSON onModuleInit onModuleDestroy onApplicationBootstrap beforeApplicationShutdown
    onApplicationShutdown`.split(/\s+/),
];

export const RESERVED_PARAMETERS = `arguments await break case catch class const continue debugger
  default delete do else enum eval export extends false finally for function if implements import in
  instanceof interface let new null package private protected public return static super switch this
  throw true try typeof undefined var void while with yield remote types`.split(/\s+/);
