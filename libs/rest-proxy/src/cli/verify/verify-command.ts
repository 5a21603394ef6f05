import type { AppOptions } from '../app/load-app.js';
import { structureOf } from '../app/structure.js';
import { count, type Report, UsageError } from '../report.js';
import { normalised, readBaseline, writeBaseline } from './baseline.js';
import { findingsIn, readinessOf, type Finding } from './findings.js';
import { forecastOf, fixedOptionsOf } from './forecast.js';
import { previewsOf } from './trials.js';
import { forecastText, sectionsOf, summaryOf } from './verify-text.js';

export interface VerifyOptions extends AppOptions {
  readonly baseline?: string;
  readonly updateBaseline?: boolean;
}

const UNSEEN =
  'the factory of RestProxyModule.forRootAsync does not run here, so its "methods" and "carry" are ' +
  'not seen; put @CallOptions() on the methods that it names, or accept them in a baseline';

export async function verifyCommand(file: string, options: VerifyOptions): Promise<Report> {
  const { baseline, updateBaseline } = options;
  if (updateBaseline && baseline === undefined) {
    throw new UsageError('--update-baseline needs the file: add --baseline <file>.');
  }
  const { app, trials } = await previewsOf(file, options);
  const structure = await structureOf(app);
  const forecasts = trials.map((trial) => forecastOf(app, structure, trial));
  const all = findingsIn(structure, forecasts);
  const ids = all.map(({ id }) => normalised(id));
  if (updateBaseline) await writeBaseline(baseline!, ids);
  const known = baseline === undefined ? new Set<string>() : await readBaseline(baseline);

  const isAccepted = ({ id }: Finding): boolean => known.has(normalised(id));
  const data = {
    services: readinessOf(structure.services, all).map((readiness) => ({
      ...readiness,
      ...forecasts.find(({ service }) => service === readiness.name)?.outlook,
    })),
    findings: all.filter((finding) => !isAccepted(finding)),
    accepted: all.filter(isAccepted),
    gone: [...known].filter((id) => !ids.includes(id)).sort(),
  };
  const { services, findings, accepted, gone } = data;
  const paragraphs = [
    ...summaryOf(services, structure),
    ...forecasts.map(forecastText),
    ...sectionsOf(findings),
  ];
  if (forecasts.some(({ outlook }) => outlook.moves.providers.length > 0))
    paragraphs.push(
      'What the calls pass and return is not seen here. Rehearse with asIs for that.',
    );
  if (gone.length > 0) {
    paragraphs.push(['Gone; drop with --update-baseline:', ...gone].join('\n  '));
  }
  paragraphs.push(
    baseline === undefined
      ? `${count(findings.length, 'finding')} in ${count(services.length, 'service')}.`
      : `${count(findings.length, 'new finding')}; ${accepted.length} ${updateBaseline ? 'written to' : 'accepted by'} ${baseline}.`,
  );
  const dependsOnOptions = forecasts.some(
    ({ problems, outlook }) =>
      outlook.asyncStorage.length > 0 || problems.some(({ kind }) => kind === 'not-callable'),
  );
  const warnings = [...app.warnings, ...(dependsOnOptions && !fixedOptionsOf(app) ? [UNSEEN] : [])];
  return {
    data,
    text: paragraphs.join('\n\n'),
    warnings: warnings.map((warning) => `warning: ${warning}`),
    hasFindings: findings.length > 0,
  };
}
