import { existsSync, readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { StartupError } from '../startup.error.js';

const UNDECODABLE = '\uFFFD';

/**
 * Reads a `.env` file, one `NAME=value` a line. Where dotenv alone would skip a line or cut a value
 * short without a word, this stops. Messages name the line and never show it: it may be a secret.
 */
export function readEnvFile(path: string): Record<string, string> {
  if (!existsSync(path)) return {};
  const variables: Record<string, string> = {};
  for (const [index, text] of readText(path)
    .split(/\r\n?|\n/)
    .entries()) {
    const line = text.trim();
    if (line === '' || line.startsWith('#')) continue;
    const [name, value] = Object.entries(parse(line))[0] ?? [];
    const problem =
      name === undefined ? 'expected NAME=value' : problemWith(line, name, value ?? '');
    if (problem) throw new StartupError(`${path}, line ${index + 1}: ${problem}.`);
    if (name) variables[name] = value ?? '';
  }
  return variables;
}

function problemWith(line: string, name: string, value: string): string | undefined {
  if (value.includes(UNDECODABLE))
    return `the value of ${name} is not UTF-8; save the file as UTF-8`;
  if (/^[‘’“”„]/.test(value)) return `${name} is in curly quotes; use straight ones, or none`;
  const written = line.replace(/^[^=:]*[=:]\s*/, '');
  if (/^["'`]/.test(written)) {
    return /^(["'`]).*\1\s*(#.*)?$/.test(written) ? undefined : `${name} has an unclosed quote`;
  }
  if (/^[^#]*[^#\s]#/.test(line)) {
    return `"#" would start a comment inside the value of ${name}; put the value in quotes`;
  }
  return undefined;
}

function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new StartupError(`Cannot read ${path}: ${(error as Error).message}`);
  }
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  if (text.includes('\0')) {
    throw new StartupError(`${path} mixes encodings or is not text; save it as UTF-8.`);
  }
  return text;
}

/** Windows PowerShell writes UTF-16. Without a mark, the first character's zero byte tells. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
