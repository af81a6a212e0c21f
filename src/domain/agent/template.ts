import { MB, megabytes } from '../bytes.js';
import { Refusal } from '../errors.js';
import { type JsonObject, stringifyJson } from '../json/json.js';

const PLACEHOLDER = /\{\{\s*([\p{L}_][\p{L}\p{M}\p{N}_.-]*)\s*\}\}/gu;

/** A template may name one large value many times. */
const MAX_FILLED = 16 * MB;

export function placeholdersIn(template: string): string[] {
  return [...new Set(Array.from(template.matchAll(PLACEHOLDER), (match) => match[1] as string))];
}

/** Fills in one pass, so a value is never read as a template. A name with no value stays as typed. */
export function fillTemplate(template: string, lookUp: (name: string) => string | undefined): string {
  let added = 0;
  return template.replace(PLACEHOLDER, (typed, name: string) => {
    const text = lookUp(name) ?? typed;
    added += text.length;
    if (added <= MAX_FILLED) return text;
    const message = `The values of a template's placeholders, such as {{${name}}}, are over the limit of ${megabytes(MAX_FILLED)} in all`;
    throw new Refusal('invalid_request', message);
  });
}

export function asText(value: unknown): string {
  return typeof value === 'string' ? value : stringifyJson(value);
}

/** Looks up a caller's or a model's values for a template. A name such as `constructor` finds nothing inherited. */
export function textsOf(values: JsonObject): (name: string) => string | undefined {
  return (name) => (Object.hasOwn(values, name) ? asText(values[name]) : undefined);
}
