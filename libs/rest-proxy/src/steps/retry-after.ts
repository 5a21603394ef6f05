import { headerOf, type ProxyResponse } from '../call/exchange.js';

const SECONDS = /^\d+(\.\d+)?$/;

// Date.parse finds a date in almost anything, such as "-1", so each form is recognised first.
const WITH_ZONE =
  /^(\w+, \d\d?[ -]\w{3}[ -]\d{4} |\d{4}-\d\d-\d\dT)[\d:.]+ ?(GMT|UTC|Z|[+-][\d:]+)$/i;
const RFC_850 = /^\w+, (\d\d)-(\w{3})-(\d\d) ([\d:]+) GMT$/i;
const ASCTIME = /^\w{3} \w{3} +\d\d? [\d:]+ \d{4}$/;

/** RFC 9110, 5.6.7: a year of two digits is at most fifty years ahead. */
function fullYear(digits: number): number {
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - digits) % 100);
}

function parseDate(text: string): number {
  if (WITH_ZONE.test(text)) return Date.parse(text);
  // It names no zone, and would be read as local time.
  if (ASCTIME.test(text)) return Date.parse(`${text} GMT`);
  const [, day, month, year, time] = RFC_850.exec(text) ?? [];
  return year ? Date.parse(`${day} ${month} ${fullYear(Number(year))} ${time} GMT`) : NaN;
}

/** The pause that the server asks for, in milliseconds. */
export function retryAfter(response: ProxyResponse): number {
  const value = headerOf(response, 'retry-after')?.trim() ?? '';
  const pause = SECONDS.test(value) ? Number(value) * 1000 : parseDate(value) - Date.now();
  return pause > 0 ? Math.round(pause) : 0;
}
