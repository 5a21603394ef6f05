import { unicodeEscape } from '../report.js';

// A document's text reaches generated code only as a literal or as a comment.

export const literal = (value: unknown): string => JSON.stringify(value);

/**
 * Escapes the invisible characters that could make code look like other code. In generated source
 * they can only be inside strings, where an escape means the same.
 */
export const escapeInvisible = (source: string): string =>
  source.replace(/[\u2028\u2029\p{Bidi_Control}]/gu, unicodeEscape);

export const commentText = (text: unknown): string =>
  String(text ?? '')
    .replace(/\r\n?|[\u2028\u2029]/g, '\n')
    .replace(/[^\P{Cc}\n]|\p{Bidi_Control}/gu, ' ')
    .replace(/ +$/gm, '')
    .replaceAll('*/', '*\\/')
    // Break up directives such as @ts-ignore, which the compiler and linters would obey.
    .replace(/@(?=ts-|internal|jsx)|(?<=eslint|oxlint|prettier)-(?=disable|ignore)/gi, '$& ')
    .trim();

export function docComment(...paragraphs: unknown[]): string {
  const text = [...new Set(paragraphs.filter(Boolean).map(commentText))]
    .filter(Boolean)
    .join('\n\n');
  if (text === '') return '';
  if (!text.includes('\n')) return `/** ${text} */\n`;
  return `/**\n${text.replace(/^/gm, ' * ').replace(/ +$/gm, '')}\n */\n`;
}
