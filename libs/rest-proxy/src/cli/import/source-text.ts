/** Every piece of a document's text passes through here on its way into generated code. */

export const literal = (value: unknown): string =>
  JSON.stringify(value).replace(
    /[\u2028\u2029\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

export const commentText = (text: unknown): string =>
  String(text ?? '')
    .replace(/\r\n?|[\u2028\u2029]/g, '\n')
    .replace(/[^\P{Cc}\n]|\p{Bidi_Control}/gu, ' ')
    .replace(/ +$/gm, '')
    .replaceAll('*/', '*\\/')
    // The compiler and linters take orders from comments.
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
