// Vitest measures its own workers only. This reporter adds what the built package ran in the
// processes that the tests started, such as the `rest-proxy` command. It counts statements and
// lines, not branches or functions.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { SourceMap, type SourceMapping } from 'node:module';
import { basename, join } from 'node:path';
import type { Reporter } from 'vitest/node';
import { buildFolder, root } from './samples/paths.js';

const dist = join(root, 'dist');

/** Where those processes leave their counts, through NODE_V8_COVERAGE. */
export const PROCESS_COVERAGE = join(buildFolder, 'process-coverage');

interface Position {
  line: number;
  column: number;
}

/** The part of Istanbul's map that is used here. */
interface CoverageMap {
  files(): string[];
  fileCoverageFor(file: string): {
    statementMap: Record<string, { start: Position }>;
    s: Record<string, number>;
  };
}

/** For each file of the build, a 1 at every offset that some process ran. */
function offsetsRun(): Map<string, Uint8Array> {
  const run = new Map<string, Uint8Array>();
  for (const dump of existsSync(PROCESS_COVERAGE) ? readdirSync(PROCESS_COVERAGE) : []) {
    const text = readFileSync(join(PROCESS_COVERAGE, dump), 'utf8');
    for (const { url, functions } of JSON.parse(text).result as Profiler.ScriptCoverage[]) {
      // Some tests install a copy of the build.
      const name = basename(url);
      if (!url.endsWith(`/dist/${name}`) || !existsSync(join(dist, `${name}.map`))) continue;
      const { length } = readFileSync(join(dist, name), 'utf8');
      if (functions[0]?.ranges[0]?.endOffset !== length) continue;
      // V8 lists a range before those inside it, which override it.
      const here = new Uint8Array(length);
      for (const { startOffset, endOffset, count } of functions.flatMap(({ ranges }) => ranges))
        here.fill(count > 0 ? 1 : 0, startOffset, endOffset);
      run.set(name, run.get(name)?.map((before, at) => before | here[at]!) ?? here);
    }
  }
  return run;
}

/** For each line of the source, as "file:line", whether the word at each column ran. */
function wordsRun(): Map<string, boolean[]> {
  const lines = new Map<string, boolean[]>();
  for (const [name, run] of offsetsRun()) {
    const map = new SourceMap(JSON.parse(readFileSync(join(dist, `${name}.map`), 'utf8')));
    let offset = 0;
    for (const [line, text] of readFileSync(join(dist, name), 'utf8').split('\n').entries()) {
      for (const { index } of text.matchAll(/[\w$]+|[[`"({]/g)) {
        const entry = map.findEntry(line, index) as SourceMapping;
        if (entry.generatedLine !== line || entry.generatedColumn !== index) continue;
        const key = `${join(dist, entry.originalSource)}:${entry.originalLine + 1}`;
        const columns = lines.get(key) ?? [];
        columns[entry.originalColumn] ||= run[offset + index] === 1;
        lines.set(key, columns);
      }
      offset += text.length + 1;
    }
  }
  return lines;
}

export default class ProcessCoverage implements Reporter {
  onInit(): void {
    rmSync(PROCESS_COVERAGE, { recursive: true, force: true });
  }

  onCoverage(coverage: unknown): void {
    const lines = wordsRun();
    const map = coverage as CoverageMap;
    for (const file of map.files()) {
      const { statementMap, s: counts } = map.fileCoverageFor(file);
      for (const [id, { start }] of Object.entries(statementMap)) {
        const rest = lines.get(`${file}:${start.line}`)?.slice(start.column);
        if (rest?.find((ran) => ran !== undefined)) counts[id] ||= 1;
      }
    }
  }
}
