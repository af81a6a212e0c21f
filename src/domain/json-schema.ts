import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { messageOf } from './errors.js';
import { isJsonObject, type JsonObject } from './json.js';

/** Compiling takes milliseconds and is a pure function of the schema's text, so the results are kept. */
const compiled = new LRUCache<string, ValidateFunction>({ max: 500 });

function compile(schema: JsonObject, coerceTypes: boolean): ValidateFunction {
  const key = JSON.stringify([schema, coerceTypes]);
  const known = compiled.get(key);
  if (known) return known;
  // Each schema gets its own Ajv, so that one agent's `$id` can't be reached from another agent's `$ref`.
  const Dialect = String(schema.$schema).includes('draft-07') ? Ajv : Ajv2020;
  const ajv = new Dialect({ strict: false, logger: false, useDefaults: true, ownProperties: true, coerceTypes });
  formats.default(ajv);
  const validate = ajv.compile(schema);
  compiled.set(key, validate);
  return validate;
}

/** A JSON Schema that describes an object, kept exactly as its author wrote it. */
export const objectSchema = z
  .custom<JsonObject>(isJsonObject, 'must be a JSON Schema object')
  .superRefine((schema, context) => {
    if (schema.type !== 'object') return context.addIssue({ code: 'custom', message: 'must have "type: object"' });
    if (schema.$async) return context.addIssue({ code: 'custom', message: '"$async" is not part of JSON Schema' });
    try {
      compile(schema, false);
    } catch (error) {
      context.addIssue({ code: 'custom', message: `is not a valid JSON Schema: ${messageOf(error)}` });
    }
  });

export function propertiesOf(schema: JsonObject): Map<string, JsonObject> {
  const declared = Object.entries(isJsonObject(schema.properties) ? schema.properties : {});
  return new Map(declared.map(([name, property]) => [name, isJsonObject(property) ? property : {}]));
}

export function requiredBy(schema: JsonObject): string[] {
  return Array.isArray(schema.required) ? schema.required.map(String) : [];
}

export type Checked = { value: JsonObject; problem?: undefined } | { problem: string };

/** Gives a copy of `value` with the schema's defaults filled in, or the first thing wrong with it. */
export function checkAgainst(schema: JsonObject, value: JsonObject, root: string, coerce = false): Checked {
  const validate = compile(schema, coerce);
  const copy = structuredClone(value);
  if (validate(copy)) return { value: copy };
  return { problem: (validate.errors ?? []).map((error) => describe(error, root)).join('; ') };
}

function describe({ instancePath, message, params }: ErrorObject, root: string): string {
  const detail: unknown = params.additionalProperty ?? params.allowedValues;
  return `${root}${instancePath.replaceAll('/', '.')} ${message}${detail ? `: ${JSON.stringify(detail)}` : ''}`;
}
