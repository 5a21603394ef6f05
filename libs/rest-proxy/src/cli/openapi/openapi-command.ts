import { describe } from '../../contract/compile.js';
import type { ContractDescriptor } from '../../contract/descriptor.js';
import { isContract } from '../../contract/registry.js';
import type { AppSettings } from '../../nest/preview/bare-app.js';
import { isRecord } from '../../options/checks.js';
import { readDataFile } from '../document/read-data-file.js';
import { IF_BUNDLED, loadModule } from '../load-module.js';
import { count, type Report, UsageError } from '../report.js';
import { writeFiles } from '../files.js';
import { gapsIn } from './gaps.js';
import { swaggerDocument } from './swagger-document.js';

export interface OpenApiOptions extends AppSettings {
  readonly out?: string;
  readonly service?: readonly string[];
  readonly base?: string;
}

export async function openApiCommand(module: string, options: OpenApiOptions): Promise<Report> {
  const exported = new Set(Object.values(await loadModule(module)).filter(isContract));
  if (exported.size === 0)
    throw new UsageError(`${module} exports no @Proxyable class. ${IF_BUNDLED}`);
  const contracts = ofServices([...exported].map(describe), options.service);
  const problems = contracts.flatMap((contract) => contract.problems);
  if (problems.length > 0)
    throw new UsageError(['The contracts have mistakes:', ...problems].join('\n  '));

  const title = [...new Set(contracts.map(({ service }) => service))].join(', ');
  const base = {
    info: { title, version: '1.0.0' },
    ...(options.base && (await readBase(options.base))),
  };
  const document = await swaggerDocument(contracts, base, options);
  const json = JSON.stringify(document, null, 2);
  const warnings = gapsIn(document, contracts).map((gap) => `warning: ${gap}`);
  if (options.out === undefined)
    return { data: document, text: json, warnings, hasFindings: false };

  await writeFiles(new Map([[options.out, `${json}\n`]]), true);
  return {
    data: { file: options.out, contracts: contracts.map(({ name }) => name) },
    text: `Wrote ${count(contracts.length, 'contract')} to ${options.out}.`,
    warnings,
    hasFindings: false,
  };
}

function ofServices(
  contracts: ContractDescriptor[],
  wanted: readonly string[] | undefined,
): ContractDescriptor[] {
  const known = new Set(contracts.map(({ service }) => service));
  const unknown = wanted?.find((service) => !known.has(service));
  if (unknown !== undefined) {
    throw new UsageError(
      `No contract belongs to the service "${unknown}". There are: ${[...known].join(', ')}.`,
    );
  }
  return contracts.filter(({ service }) => wanted?.includes(service) ?? true);
}

async function readBase(file: string): Promise<object> {
  const base = await readDataFile(file);
  if (!isRecord(base))
    throw new UsageError(`${file} must hold an object, with fields such as "info".`);
  // If it is an earlier document, what has gone from the contracts must not live on through it.
  const { paths: _paths, components, ...rest } = base;
  const { schemas: _schemas, ...otherComponents } = isRecord(components) ? components : {};
  return { ...rest, components: otherComponents };
}
