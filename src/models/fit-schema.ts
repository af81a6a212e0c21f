import { isJsonObject, type JsonObject, stringifyJson } from '../domain/json/json.js';
import { partsOf, propertiesOf, requiredBy } from '../domain/schema/json-schema.js';

/*
 * Providers refuse some valid JSON Schemas, and with them the whole request. These functions give the nearest schema
 * that is taken. It is only sent: arguments and answers are checked against the original.
 */

const UNIONS = ['allOf', 'anyOf', 'oneOf'];
const HOLD_SCHEMAS = [
  ...UNIONS,
  'items',
  'prefixItems',
  'additionalProperties',
  'contains',
  'not',
  'if',
  'then',
  'else',
];
const HOLD_NAMED_SCHEMAS = ['properties', 'patternProperties', 'dependentSchemas', '$defs', 'definitions'];

/** Applies `fit` to the schema and to each one in it, innermost first. Data, such as a `default`, is left alone. */
function mapSchemas(schema: JsonObject, fit: (schema: JsonObject) => JsonObject): JsonObject {
  const mapOne = (value: unknown): unknown => (isJsonObject(value) ? mapSchemas(value, fit) : value);
  const entries = Object.entries(schema).map(([keyword, value]) => {
    if (HOLD_SCHEMAS.includes(keyword)) return [keyword, Array.isArray(value) ? value.map(mapOne) : mapOne(value)];
    if (!HOLD_NAMED_SCHEMAS.includes(keyword) || !isJsonObject(value)) return [keyword, value];
    return [keyword, Object.fromEntries(Object.entries(value).map(([name, one]) => [name, mapOne(one)]))];
  });
  return fit(Object.fromEntries(entries));
}

function anyOf(schemas: unknown[]): unknown {
  const distinct = [...new Map(schemas.map((schema) => [stringifyJson(schema), schema])).values()];
  return distinct.length > 1 ? { anyOf: distinct } : (distinct[0] ?? {});
}

function withNote(schema: JsonObject, note: string): JsonObject {
  return { ...schema, description: typeof schema.description === 'string' ? `${schema.description} ${note}` : note };
}

const hasType = ({ type }: JsonObject, wanted: string): boolean => [type].flat().includes(wanted);

function hasProperties({ properties }: JsonObject): boolean {
  return isJsonObject(properties) && Object.keys(properties).length > 0;
}

/** One object with the properties of all its forms, since no provider takes a union at the root. */
export function flattenRoot(schema: JsonObject): JsonObject {
  const { allOf, anyOf: some, oneOf, $ref, enum: _enum, const: _const, not: _not, ...rest } = schema;
  if (!(allOf || some || oneOf || $ref)) return { ...rest, type: 'object' };
  const formsOf = (part: JsonObject): JsonObject[] => [part.anyOf, part.oneOf].flat().filter(isJsonObject);
  const parts = new Set(partsOf(schema));
  const variants = new Map<string, unknown[]>();
  for (const part of parts) {
    for (const inner of partsOf(schema, formsOf(part))) parts.add(inner);
    for (const [name, property] of Object.entries(isJsonObject(part.properties) ? part.properties : {})) {
      if (!variants.get(name)?.push(property)) variants.set(name, [property]);
    }
  }
  const ofEveryForm = propertiesOf(schema);
  const [first = requiredBy(schema), ...others] = partsOf(schema)
    .flatMap(formsOf)
    .map((form) => requiredBy({ ...schema, allOf: [allOf, form].flat() }));
  const flat: JsonObject = {
    ...rest,
    type: 'object',
    properties: Object.fromEntries([...variants].map(([name, all]) => [name, ofEveryForm.get(name) ?? anyOf(all)])),
    required: first.filter((name) => others.every((other) => other.includes(name))),
  };
  return withMovedForms(flat, schema);
}

/** A `$ref` may point into a form that is no longer there, so such a form is kept under `$defs`. */
function withMovedForms(flat: JsonObject, original: JsonObject): JsonObject {
  const repoint = (node: JsonObject): JsonObject =>
    typeof node.$ref === 'string'
      ? { ...node, $ref: node.$ref.replace(/^#\/(allOf|anyOf|oneOf)\//, '#/$$defs/root_$1/$1/') }
      : node;
  const text = stringifyJson(original);
  const moved = UNIONS.filter((keyword) => text.includes(`"#/${keyword}/`));
  if (moved.length === 0) return flat;
  const kept = Object.fromEntries(moved.map((keyword) => [`root_${keyword}`, { [keyword]: original[keyword] }]));
  return mapSchemas({ ...flat, $defs: { ...(flat.$defs as object), ...kept } }, repoint);
}

/** OpenAI wants `properties` on each object, and one schema as the `items` of each array. */
function fitForOpenAi(schema: JsonObject): JsonObject {
  let fitted = schema;
  if (hasType(schema, 'array') && !isJsonObject(schema.items)) {
    const { prefixItems, items, additionalItems, ...rest } = schema;
    const tuple = [prefixItems, items, additionalItems].flat().filter(isJsonObject);
    fitted = { ...rest, items: anyOf(tuple) };
  }
  // Servers that make a grammar of the schema would allow only `{}` without `additionalProperties`.
  if (hasType(schema, 'object') && !schema.properties)
    fitted = { additionalProperties: true, ...fitted, properties: {} };
  return fitted;
}

/** Gemini also refuses empty `properties`, `required` names that aren't among them, and an `enum` of all but words. */
function fitForGemini({ $schema: _dialect, ...schema }: JsonObject): JsonObject {
  const { enum: values, ...unlisted } = schema;
  const isListable = !Array.isArray(values) || values.every((value) => typeof value === 'string' && value !== '');
  const { type, properties, required, ...rest } = isListable
    ? schema
    : withNote(unlisted, `One of ${stringifyJson(values)}.`);
  if (hasProperties(schema)) {
    const isDeclared = (name: string): boolean => Object.hasOwn(properties as object, name);
    const declared = Array.isArray(required) ? required.filter(isDeclared) : undefined;
    return { ...rest, type: type ?? 'object', properties, required: declared };
  }
  if (!hasType(schema, 'object')) return { ...rest, type };
  const { additionalProperties: _any, ...untyped } = rest;
  return withNote(untyped, 'A JSON object.');
}

/** The schema of a tool's arguments or of an answer, for a model behind one of OpenAI's protocols. */
function fitSchema(schema: JsonObject, model: string): JsonObject {
  const fitted = mapSchemas({ properties: {}, ...flattenRoot(schema) }, fitForOpenAi);
  return isGemini(model) ? mapSchemas(fitted, fitForGemini) : fitted;
}

/** Undefined for a tool that is to be declared with no parameters, which is how Gemini wants one that takes none. */
export function fitParameters(schema: JsonObject, model: string): JsonObject | undefined {
  const fitted = fitSchema(schema, model);
  return isGemini(model) && !hasProperties(fitted) ? undefined : fitted;
}

/** Undefined if the schema names no property, so that asking for any JSON object says as much. */
export function fitOutputSchema(schema: JsonObject | undefined, model: string): JsonObject | undefined {
  const fitted = schema && fitSchema(schema, model);
  return fitted && hasProperties(fitted) ? fitted : undefined;
}

function isGemini(model: string): boolean {
  return /gemini/i.test(model);
}
