import { parseJson, stringifyJson } from '../../domain/json/json.js';

export const UNKNOWN = '–';

export function count(value: number | null | undefined): string {
  return value === null || value === undefined ? UNKNOWN : value.toLocaleString('en-US');
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** A step may cost a hundredth of a cent. Amounts under a dollar have four places, so that a column of them lines up. */
export function dollars(value: number | null | undefined): string {
  if (value === null || value === undefined) return UNKNOWN;
  const size = Math.abs(value);
  const places = size > 0 && size < 1 ? 4 : 2;
  const digits = size > 0 && size < 0.0001 ? { maximumSignificantDigits: 2 } : { minimumFractionDigits: places };
  return value.toLocaleString('en-US', { style: 'currency', currency: 'USD', ...digits });
}

/** A round amount, on an axis. */
export function roundDollars(value: number): string {
  return dollars(value).replace(/(\.\d\d+?)0+$/, '$1');
}

export function duration(ms: number | null | undefined): string {
  if (ms === null || ms === undefined) return UNKNOWN;
  if (ms < 999.5) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 59_950) return `${Number((ms / 1_000).toFixed(1))} s`;
  const seconds = Math.round(ms / 1_000);
  const [days = 0, hours = 0, minutes = 0] = [86_400, 3_600, 60].map((unit) => Math.floor(seconds / unit));
  const pair = (large: string, rest: number, unit: string): string => (rest ? `${large} ${rest} ${unit}` : large);
  if (days) return pair(`${days} d`, hours % 24, 'h');
  return hours ? pair(`${hours} h`, minutes % 60, 'min') : pair(`${minutes} min`, seconds % 60, 's');
}

export function bytes(size: number): string {
  if (size < 1_000) return `${size} B`;
  return size < 999_950 ? `${(size / 1e3).toFixed(1)} kB` : `${(size / 1e6).toFixed(1)} MB`;
}

export function relative(time: number, now: number): string {
  const minutes = Math.floor(Math.abs(now - time) / 60_000);
  if (minutes < 1) return time > now + 5_000 ? 'in under a minute' : 'just now';
  const hours = Math.floor(minutes / 60);
  const span = hours < 1 ? `${minutes} min` : hours < 48 ? `${hours} h` : `${Math.floor(hours / 24)} days`;
  return time > now ? `in ${span}` : `${span} ago`;
}

export function moment(time: string | number): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
}

export function shortId(id: string): string {
  return id.slice(0, 8);
}

/** JSON laid out for reading, also under an HTTP tool's status line. Other text stays as it is. */
export function indented(text: string): string {
  const [status = ''] = /^HTTP \d+\n+/.exec(text) ?? [];
  const body = text.slice(status.length);
  if (!/^\s*[[{]/.test(body)) return text;
  try {
    return status + stringifyJson(parseJson(body), 2);
  } catch {
    return text;
  }
}

/** JSON in which nothing can hide from a reader: characters that are unseen, or that reorder others, are escaped. */
export function plainJson(value: unknown): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return stringifyJson(value, 2).replace(/\p{Cf}/gu, (unseen) => unseen.split('').map(escaped).join(''));
}

/** The name and text of a call's only argument, if that has several lines. It would read badly with JSON's escapes. */
export function scriptOf(written: string): [name: string, text: string] | undefined {
  try {
    const [first, ...others] = written.trimStart().startsWith('{') ? Object.entries(JSON.parse(written)) : [];
    return typeof first?.[1] === 'string' && first[1].includes('\n') && others.length === 0
      ? [first[0], first[1]]
      : undefined;
  } catch {
    return undefined;
  }
}
