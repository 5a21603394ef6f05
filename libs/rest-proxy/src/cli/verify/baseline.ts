// The file in which a team lists the findings that it accepts, one to a line.
import { existsSync } from 'node:fs';
import { readTextFile, writeFiles } from '../files.js';
import { UsageError } from '../report.js';
import { FINDING_ID } from './findings.js';

const HEADER = '# Findings that rest-proxy verify accepts. Rewrite with --update-baseline.';

interface Line {
  readonly text: string;
  readonly number: number;
}

/** Editors change spaces and the composition of accents; neither makes another finding. */
export const normalised = (text: string): string => text.normalize().replace(/\s+/g, ' ').trim();

const isComment = ({ text }: Line): boolean => text.startsWith('#');
const isFinding = (line: Line): boolean => !isComment(line) && FINDING_ID.test(line.text);
const isStray = (line: Line): boolean => !isComment(line) && !isFinding(line);

async function linesOf(file: string): Promise<Line[]> {
  const lines = (await readTextFile(file)).split('\n');
  return lines
    .map((text, index) => ({ text: normalised(text), number: index + 1 }))
    .filter(({ text }) => text !== '');
}

/** The ids of the findings that a team has accepted. */
export async function readBaseline(file: string): Promise<Set<string>> {
  if (!existsSync(file)) {
    throw new UsageError(`There is no baseline ${file}. Add --update-baseline to write it.`);
  }
  const lines = await linesOf(file);
  const stray = lines.find(isStray);
  if (stray) {
    throw new UsageError(
      `${file}, line ${stray.number}: this is not a finding. Delete the line, start it with # ` +
        'to make it a comment, or add --update-baseline to write the file anew.',
    );
  }
  return new Set(lines.filter(isFinding).map(({ text }) => text));
}

/** Writes the ids, each under the comments that it had. */
export async function writeBaseline(file: string, ids: readonly string[]): Promise<void> {
  const lines = existsSync(file) ? await linesOf(file) : [];
  // A baseline with merge conflict markers may be replaced, but not some other file.
  if (lines.some(isStray) && !lines.some((line) => line.text === HEADER || isFinding(line))) {
    throw new UsageError(`${file} is not a baseline, so it is left as it is. Choose another file.`);
  }
  const comments = new Map<string, string[]>();
  const loose: string[] = [];
  for (const line of lines) {
    if (isFinding(line)) comments.set(line.text, loose.splice(0));
    else if (isComment(line) && line.text !== HEADER) loose.push(line.text);
  }
  const entries = [...new Set(ids.map(normalised))].flatMap((id) => [
    ...(comments.get(id) ?? []),
    id,
  ]);
  await writeFiles(new Map([[file, [HEADER, ...entries, ...loose, ''].join('\n')]]), true);
}
