import type { ErrorObject } from 'ajv';
import { z } from 'zod';
import { canonicalJson, isContainer, isJsonObject, type JsonObject, stringifyJson } from '../json/json.js';
import { type CheckOptions, faultOfSchema, validate } from './validator.js';

/** A JSON Schema that describes an object, kept exactly as its author wrote it. */
export const objectSchema = z
  .custom<JsonObject>(isJsonObject, 'must be a JSON Schema object')
  .superRefine((schema, context) => {
    if (schema.type !== 'object') return context.addIssue({ code: 'custom', message: 'must have "type: object"' });
    if (schema.$async) return context.addIssue({ code: 'custom', message: '"$async" is not part of JSON Schema' });
    const message = faultOfSchema(schema);
    if (message) context.addIssue({ code: 'custom', message });
  })
  .meta({ type: 'object', description: 'A JSON Schema with `type: object`' });

/** The schema itself, and those that it takes in through `allOf` or a local `$ref`. */
export function partsOf(schema: JsonObject, starts = [schema]): JsonObject[] {
  const parts = new Set(starts);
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
export function mistypedIn(schema: JsonObject, value: JsonObject): { names: string[] } | { obstacle: string } {
  const validation = validate(schema, value);
  if (validation.obstacle !== undefined) return validation;
  const paths = new Set(
    validation.errors
      .filter(({ keyword }) => ['type', 'enum', 'const'].includes(keyword))
      .map((error) => error.instancePath),
  );
  return {
    names: Object.keys(value).filter((name) => paths.has(`/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`)),
  };
}

export type Checked = { value: JsonObject; problem?: undefined } | { problem: string };

const MAX_PROBLEMS = 10;

/** Gives a copy of `value` with the schema's defaults filled in, or what is wrong with it. */
export function checkAgainst(schema: JsonObject, value: JsonObject, root: string, options?: CheckOptions): Checked {
  const validation = validate(schema, value, options);
  if (validation.obstacle !== undefined) return { problem: uncheckable(root, validation.obstacle) };
  const errors: ErrorObject[] = [];
  const invalidDefaults: [owner: JsonObject, name: string][] = [];
  for (const error of validation.errors) {
    const property = defaultOnPath(schema, validation.value, error.instancePath);
    if (property) invalidDefaults.push(property);
    else if (errors.push(error) === MAX_PROBLEMS) break;
  }
  for (const [owner, name] of invalidDefaults) delete owner[name];
  if (errors.length === 0) return { value: validation.value };
  const describe = ({ instancePath, message, params }: ErrorObject): string => {
    const detail: unknown = params.additionalProperty ?? validation.restore(params.allowedValues);
    return `${root}${instancePath.replaceAll('/', '.')} ${message}${detail ? `: ${stringifyJson(detail)}` : ''}`;
  };
  return { problem: errors.map(describe).join('; ') };
}

/**
 * The optional property on a path that holds its own default, if there is one. A default needn't fit its schema, and
 * `{"type": "string", "default": null}` is common. Such a value, whether it was sent or filled in, means "left out".
 */
function defaultOnPath(schema: JsonObject, value: JsonObject, pointer: string): [JsonObject, string] | undefined {
  let [parts, owner]: [JsonObject[], unknown] = [partsOf(schema), value];
  for (const name of pointer
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'))) {
    if (!isContainer(owner)) return undefined;
    const isItem = Array.isArray(owner);
    const isOptional = !isItem && !parts.some(({ required }) => Array.isArray(required) && required.includes(name));
    const declared = parts.map(({ items, properties }) =>
      isItem ? items : isJsonObject(properties) && properties[name],
    );
    parts = partsOf(schema, declared.filter(isJsonObject));
    const held = owner[name];
    if (isOptional && parts.some((part) => 'default' in part && canonicalJson(part.default) === canonicalJson(held)))
      return [owner, name];
    owner = held;
  }
  return undefined;
}

export function uncheckable(root: string, obstacle: string): string {
  return `${root} could not be checked: ${obstacle}`;
}
