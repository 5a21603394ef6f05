import type { MeasuredCase } from '../case.js';
import { figureOf } from '../measure/statistics.js';
import { number, table } from './tables.js';

/** The README's rows: a label, a case and one of its entries. */
export const HEADLINES: [label: string, caseId: string, name: string][] = [
  ['Local call to a provider', 'providers/get', 'local'],
  ['Remote call to a provider, undici transport', 'providers/get', 'undici'],
  ['Local call to a controller', 'local/get/32', 'pipeline'],
  ['Remote call to a controller, undici transport', 'nest/get/32', 'undici'],
  ['The same, default transport', 'nest/get/32', 'default'],
  ['The same, `HttpService` by hand', 'nest/get/32', 'http-service'],
];

export function headlineTable(cases: MeasuredCase[]): string {
  const rows = HEADLINES.map(([label, caseId, name]) => {
    const { entries } = cases.find(({ id }) => id === caseId)!;
    const measured = entries.find((entry) => entry.name === name)!;
    return [label, number(figureOf(measured, 'callsPerSecond').median)];
  });
  return table(['A 250-byte result, 32 calls in flight', 'Calls/s'], rows);
}
