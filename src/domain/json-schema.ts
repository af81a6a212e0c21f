import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { messageOf } from './errors.js';
import { isJsonObject, type JsonObject } from './json.js';

/** Compiling takes milliseconds and is a pure function of the schema's text, so the results are kept. */
const compiled = new LRUCache<string, ValidateFunction>({ max: 500 });

/** Checking a schema needs its dialect's meta-schema, which takes far longer to compile than any agent's. */
const checkers = new Map<unknown, Ajv>();

function compile(schema: JsonObject): ValidateFunction {
  const key = JSON.stringify(schema);
  const known = compiled.get(key);
  if (known) return known;
  const Dialect = String(schema.$schema).includes('draft-07') ? Ajv : Ajv2020;
  const checker = checkers.get(Dialect) ?? new Dialect({ strict: false, logger: false, allErrors: true });
  checkers.set(Dialect, checker);
  checker.validateSchema(schema, true);
  // Each schema gets its own Ajv, so that one agent's `$id` can't be reached from another agent's `$ref`.
  const ajv = new Dialect({
    strict: false,
    logger: false,
    validateSchema: false,
    useDefaults: true,
    ownProperties: true,
    allErrors: true,
  });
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
      compile(schema);
    } catch (error) {
      context.addIssue({ code: 'custom', message: `is not a valid JSON Schema: ${messageOf(error)}` });
    }
  })
  .meta({ type: 'object', description: 'A JSON Schema with `type: object`' });

/** The schema itself, and those that it takes in through `allOf` or a local `$ref`. */
function partsOf(schema: JsonObject): JsonObject[] {
  const parts = new Set([schema]);
  for (const { allOf, $ref } of parts) {
    const path = typeof $ref === 'string' && $ref.startsWith('#/') ? $ref.split('/').slice(1) : undefined;
    const target = path?.reduce<unknown>((node, key) => (isJsonObject(node) ? node[key] : undefined), schema);
    for (const part of [allOf, target].flat().filter(isJsonObject)) parts.add(part);
  }
  return [...parts];
}

export function propertiesOf(schema: JsonObject): Map<string, JsonObject> {
  const declared = partsOf(schema).flatMap(({ properties }) =>
    Object.entries(isJsonObject(properties) ? properties : {}),
  );
  return new Map(declared.map(([name, property]) => [name, isJsonObject(property) ? property : {}]));
}

export function requiredBy(schema: JsonObject): string[] {
  return [...new Set(partsOf(schema).flatMap(({ required }) => (Array.isArray(required) ? required.map(String) : [])))];
}

/** The names of the properties of `value` that aren't of a type, or one of the values, that the schema allows. */
export function mistypedIn(schema: JsonObject, value: JsonObject): string[] {
  const validate = compile(schema);
  validate(JSON.parse(JSON.stringify(value)));
  const paths = (validate.errors ?? [])
    .filter(({ keyword }) => ['type', 'enum', 'const'].includes(keyword))
    .map((error) => error.instancePath);
  return Object.keys(value).filter((name) => paths.includes(`/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`));
}

export type Checked = { value: JsonObject; problem?: undefined } | { problem: string };

/** Gives a copy of `value` with the schema's defaults filled in, or what is wrong with it. */
export function checkAgainst(schema: JsonObject, value: JsonObject, root: string): Checked {
  const validate = compile(schema);
  const copy = JSON.parse(JSON.stringify(value));
  if (validate(copy)) return { value: copy as JsonObject };
  return {
    problem: (validate.errors ?? [])
      .slice(0, 10)
      .map((error) => describe(error, root))
      .join('; '),
  };
}

function describe({ instancePath, message, params }: ErrorObject, root: string): string {
  const detail: unknown = params.additionalProperty ?? params.allowedValues;
  return `${root}${instancePath.replaceAll('/', '.')} ${message}${detail ? `: ${JSON.stringify(detail)}` : ''}`;
}
