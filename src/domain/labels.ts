import { z } from 'zod';
import { startOf } from './clip.js';
import { Refusal } from './errors.js';
import { isJsonObject, type JsonObject } from './json/json.js';

const MAX_LABELS = 100;
const MAX_CHARACTERS = 2_000;

/** Name and value are one string, so that a caller's key is only ever a value in a query. */
export const label = z.string().max(MAX_CHARACTERS).regex(/=/, 'must be name=value');

/** A label for each value, named by its path: `{a: {b: [1, 2]}}` gives `a.b=1` and `a.b=2`. */
export function labelsOf(fields: JsonObject): string[] {
  const labels = new Set<string>();
  const add = (name: string, value: unknown): void => {
    if (Array.isArray(value)) for (const item of value) add(name, item);
    else if (isJsonObject(value)) for (const [key, item] of Object.entries(value)) add(`${name}.${key}`, item);
    else if (value !== undefined) {
      const text = `${name}=${value}`;
      if (text.length > MAX_CHARACTERS) refuse(name, `a label may have ${MAX_CHARACTERS} characters, with its name`);
      if (labels.add(text).size > MAX_LABELS) refuse(name, `a run may have ${MAX_LABELS} labels`);
    }
  };
  for (const [name, value] of Object.entries(fields)) add(name, value);
  return [...labels];
}

function refuse(name: string, cause: string): never {
  throw new Refusal('invalid_request', `${startOf(name, 100)}: ${cause}`);
}
