import { DocumentError, OpenApiDocument } from '../document/openapi-document.js';
import { operationsOf, patternOf, type Operation } from '../document/operations.js';
import { count, type Report, UsageError } from '../report.js';
import { compareOperation } from './compare-operation.js';
import { breaking, type Difference } from './difference.js';

export interface CheckOptions {
  readonly strict?: boolean;
}

interface Finding {
  readonly contract: string | null;
  readonly method: string | null;
  readonly route: string;
  readonly at: string;
  readonly message: string;
}

export async function checkCommand(
  oldFile: string,
  newFile: string,
  options: CheckOptions,
): Promise<Report> {
  const before = await operationsIn(oldFile);
  const after = await operationsIn(newFile);
  const byRoute = new Map(after.map((operation) => [operation.route, operation]));
  const byPattern = new Map(after.map((operation) => [patternOf(operation), operation]));

  const findings = { breaking: new Map<string, Finding>(), warnings: new Map<string, Finding>() };
  for (const old of before) {
    const current = byRoute.get(old.route) ?? byPattern.get(patternOf(old));
    const differences = current ? compare(old, current) : [routeGone(old, after)];
    for (const { at, change } of differences) {
      const finding = { ...ownerOf(old), route: old.route, at, message: change.message };
      findings[change.isBreaking ? 'breaking' : 'warnings'].set(JSON.stringify(finding), finding);
    }
  }

  const data = {
    operations: before.length,
    breaking: [...findings.breaking.values()],
    warnings: [...findings.warnings.values()],
  };
  const total = `${count(data.breaking.length, 'breaking change')} and ${count(data.warnings.length, 'warning')} in ${count(before.length, 'operation')}.`;
  return {
    data,
    text: [
      ...section('Breaking changes', data.breaking),
      ...section('Warnings', data.warnings),
      total,
    ].join('\n'),
    hasFindings: data.breaking.length + (options.strict ? data.warnings.length : 0) > 0,
  };
}

const operationsIn = async (file: string): Promise<Operation[]> =>
  operationsOf(await OpenApiDocument.read(file), (path, error) => {
    throw new UsageError(`${file}, ${path}: ${error.message}.`);
  });

/** An operation that cannot be read must not pass as compatible. */
function compare(before: Operation, after: Operation): Difference[] {
  try {
    return compareOperation({ before, after });
  } catch (error) {
    if (!(error instanceof DocumentError)) throw error;
    throw new UsageError(`Cannot compare ${before.route}: ${error.message}.`);
  }
}

function routeGone({ definition: { operationId } }: Operation, after: Operation[]): Difference {
  const moved =
    operationId && after.find(({ definition }) => definition.operationId === operationId);
  return breaking(moved ? `moved to ${moved.route}` : 'was removed', 'route');
}

/** Nest's operation ids read `Contract_method`. Others read `group/method`, or leave it to a tag. */
function ownerOf({
  definition: { operationId, tags },
}: Operation): Pick<Finding, 'contract' | 'method'> {
  const [, contract, method] =
    /^([A-Z][\w$]*?)_(.+?)(?:\[\d+\])?$/.exec(operationId ?? '') ??
    /^(.+?)\/(.+)$/.exec(operationId ?? '') ??
    [];
  return { contract: contract ?? tags?.[0] ?? null, method: method ?? operationId ?? null };
}

function section(title: string, findings: Finding[]): string[] {
  if (findings.length === 0) return [];
  const lines = findings.flatMap(({ contract, method, route, at, message }, index) => {
    const heading =
      method === null ? route : `${contract === null ? '' : `${contract}.`}${method} (${route})`;
    return [
      ...(findings[index - 1]?.route === route ? [] : [`  ${heading}`]),
      `    ${at} ${message}`,
    ];
  });
  return [`${title}:`, ...lines, ''];
}
