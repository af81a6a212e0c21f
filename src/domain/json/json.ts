import { stringify } from 'lossless-json';
import { exactNumbersIn, parseJson } from '../../client/parse-json.js';
import { canonicalNumber } from './decimal.js';
import { ExactNumber } from './exact-number.js';

export { parseJson };

export type JsonObject = Record<string, unknown>;

export const MAX_JSON_DEPTH = 64;

/** Ends a sentence that says what is wrong with a text. */
export const TOO_DEEP = `is nested deeper than the limit of ${MAX_JSON_DEPTH} levels`;

/** Each costs far more than a plain number to read, check and write. What is stored is read without this limit. */
const MAX_EXACT_NUMBERS = 20_000;

export const EXACT_NUMBERS_LIMIT = `${MAX_EXACT_NUMBERS.toLocaleString('en')} numbers that are too long or too large for a double`;
export const TOO_MANY_NUMBERS = `is over the limit of ${EXACT_NUMBERS_LIMIT}`;

export function isJsonObject(value: unknown): value is JsonObject {
  return isContainer(value) && !Array.isArray(value);
}

/** Whether it is an object or an array. */
export function isContainer(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !(value instanceof ExactNumber);
}

/** The reverse of `parseJson`. */
export function stringifyJson(value: unknown, indent?: number): string {
  return write(value, String, undefined, indent);
}

/** JSON with sorted keys and one spelling of each number, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return write(value, canonicalNumber, (_key, item) =>
    isJsonObject(item) && typeof item.toJSON !== 'function'
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item,
  );
}

function write(
  value: unknown,
  spell: (number: ExactNumber) => string,
  replacer?: (key: string, item: unknown) => unknown,
  indent?: number,
): string {
  if (!hasExactNumber(value)) return JSON.stringify(value, replacer, indent);
  const exact = { test: (item: unknown) => item instanceof ExactNumber, stringify: spell as (item: unknown) => string };
  return stringify(value, replacer, indent, [exact]) as string;
}

export function hasExactNumber(value: unknown): boolean {
  if (!isContainer(value)) return value instanceof ExactNumber;
  if (Array.isArray(value)) return value.some(hasExactNumber);
  if (typeof value.toJSON === 'function') return false;
  for (const key in value) if (hasExactNumber(value[key])) return true;
  return false;
}

/** A copy of a JSON value, with `change` applied to each of its strings, numbers, booleans and nulls. */
export function mapScalars<T>(value: T, change: (scalar: unknown) => unknown): T {
  if (!isContainer(value)) return change(value) as T;
  if (Array.isArray(value)) return value.map((item) => mapScalars(item, change)) as T;
  // Spreading keeps a key named `__proto__` as an own key, which can then be assigned like any other.
  const copy: JsonObject = { ...value };
  for (const key of Object.keys(copy)) copy[key] = mapScalars(copy[key], change);
  return copy as T;
}

/** About the length of a value's JSON, found without writing it. */
export function sizeOf(value: unknown): number {
  if (!isContainer(value)) return String(value).length + 2;
  if (Array.isArray(value)) return value.reduce<number>((size, item) => size + sizeOf(item), 2);
  return Object.keys(value).reduce((size, key) => size + key.length + 3 + sizeOf(value[key]), 2);
}

export function nestsDeeperThan(value: unknown, levels: number): boolean {
  return isContainer(value) && (levels === 0 || Object.values(value).some((item) => nestsDeeperThan(item, levels - 1)));
}

/** Follows the nesting of JSON text as it arrives, so that a deep document is refused before it is parsed. */
export class NestingGauge {
  /** The characters so far that are in no string. The cost of parsing grows with these, and hardly with the others. */
  structure = 0;
  private depth = 0;
  private inString = false;
  private escaped = false;

  /** Returns false once the text so far nests deeper than `MAX_JSON_DEPTH`. */
  accepts(text: string): boolean {
    for (let at = 0; at < text.length; at++) {
      const char = text[at];
      if (!this.inString) this.structure++;
      if (this.escaped) this.escaped = false;
      else if (char === '"') this.inString = !this.inString;
      else if (this.inString) this.escaped = char === '\\';
      else if (char === '}' || char === ']') this.depth--;
      else if ((char === '{' || char === '[') && ++this.depth > MAX_JSON_DEPTH) return false;
    }
    return true;
  }
}

/** Whether JSON texts together hold more than `MAX_EXACT_NUMBERS`. It stops at the first one too many. */
export function hasTooManyNumbers(texts: string[]): boolean {
  // None is shorter than `1e400`.
  if (texts.reduce((length, text) => length + text.length, 0) <= 5 * MAX_EXACT_NUMBERS) return false;
  let count = 0;
  for (const text of texts) for (const _number of exactNumbersIn(text)) if (++count > MAX_EXACT_NUMBERS) return true;
  return false;
}

/** For a text that begins as a JSON array or object and passes a limit, the end of a sentence that says which. */
export function limitPassedBy(text: string): string | undefined {
  if (!/^\s*[[{]/.test(text)) return undefined;
  if (!new NestingGauge().accepts(text)) return TOO_DEEP;
  return hasTooManyNumbers([text]) ? TOO_MANY_NUMBERS : undefined;
}

/** The array or object that a text holds as JSON, or undefined if it holds anything else or passes a limit. */
export function parseStructure(text: string): JsonObject | unknown[] | undefined {
  if (!/^\s*[[{]/.test(text) || limitPassedBy(text)) return undefined;
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

export function parseJsonObject(text: string): JsonObject | undefined {
  const value = parseStructure(text);
  return isJsonObject(value) ? value : undefined;
}
