import { Refusal } from '../errors.js';
import { readDecimal } from '../json/exact-number.js';
import { hasTooManyNumbers, type JsonObject, limitPassedBy, parseStructure, TOO_MANY_NUMBERS } from '../json/json.js';
import { checkAgainst, mistypedIn, propertiesOf, requiredBy, uncheckable } from '../schema/json-schema.js';
import { type Agent, placeholdersOf, TEXT_BLOCKS } from './agent.js';

/** All that the agent takes, as one JSON Schema: declared inputs, unlisted placeholders and accepted text blocks. */
export function inputSchemaOf(agent: Agent): JsonObject {
  const schema = agent.inputSchema ?? expandShorthand(agent.inputs ?? {});
  const properties = propertiesOf(schema);
  const required = new Set(requiredBy(schema));
  for (const name of placeholdersOf(agent).filter((name) => !properties.has(name))) {
    properties.set(name, { type: 'string' });
    required.add(name);
  }
  for (const block of TEXT_BLOCKS.filter((block) => agent.accepts.includes(block))) {
    properties.set(block, { type: 'string' });
  }
  return { ...schema, properties: Object.fromEntries(properties), required: [...required] };
}

function expandShorthand(inputs: NonNullable<Agent['inputs']>): JsonObject {
  const declared = Object.entries(inputs);
  return {
    type: 'object',
    properties: Object.fromEntries(declared.map(([name, input]) => [name, { type: 'string', ...input }])),
    required: declared.filter(([, input]) => input?.default === undefined).map(([name]) => name),
  };
}

/** A chat message's inputs aren't checked, and only gain the defaults. */
export function chatInputs(agent: Agent, inputs: JsonObject): JsonObject {
  const defaults = [...propertiesOf(inputSchemaOf(agent))].filter(([, property]) => property.default !== undefined);
  return { ...Object.fromEntries(defaults.map(([name, property]) => [name, property.default])), ...inputs };
}

/**
 * Checks a caller's inputs and fills in defaults. Unless they came typed, strings are turned into the types that an
 * `inputSchema` asks for. Those that are `inherited` from a thread stand in for any that the caller leaves out.
 */
export function resolveInputs(
  agent: Agent,
  sent: JsonObject,
  { isTyped = false, inherited = {} }: { isTyped?: boolean; inherited?: JsonObject } = {},
): JsonObject {
  const schema = inputSchemaOf(agent);
  const properties = propertiesOf(schema);
  const names = new Set([...properties.keys(), ...requiredBy(schema)]);

  const given = {
    ...Object.fromEntries(Object.entries(inherited).filter(([name]) => names.has(name))),
    ...sent,
  };

  // JSON is held to the agent's own schema alone. Strings from a form must also be ones that it names.
  const isOpen = Boolean(schema.additionalProperties ?? schema.patternProperties ?? (isTyped && agent.inputSchema));
  const unknown = Object.keys(given).filter((name) => !names.has(name));
  if (unknown.length > 0 && !isOpen) {
    const allowed = [...names];
    const message = `Unknown inputs: ${unknown.join(', ')}. The agent takes ${allowed.join(', ') || 'none'}`;
    throw new Refusal('unknown_inputs', message, { unknown, allowed });
  }

  const missing = requiredBy(schema).filter(
    (name) => !Object.hasOwn(given, name) && properties.get(name)?.default === undefined,
  );
  if (missing.length > 0) throw new Refusal('missing_inputs', `Missing inputs: ${missing.join(', ')}`, { missing });

  // A fault is named by its place in the caller's body, and the APIs that take typed values call that field `input`.
  const checked = isTyped
    ? checkAgainst(schema, given, 'input')
    : checkAgainst(schema, convertStrings(schema, given), 'inputs');
  if (checked.problem !== undefined) throw new Refusal('invalid_request', checked.problem);
  return checked.value;
}

/** A string that the schema takes as it is stays one. Ajv's own coercion would turn an optional "0" into null. */
function convertStrings(schema: JsonObject, given: JsonObject): JsonObject {
  const mistyped = mistypedIn(schema, given);
  if ('obstacle' in mistyped) throw new Refusal('invalid_request', uncheckable('inputs', mistyped.obstacle));
  const texts = mistyped.names.map((name) => given[name]).filter((value) => typeof value === 'string');
  if (hasTooManyNumbers(texts)) throw new Refusal('invalid_request', `The JSON in inputs ${TOO_MANY_NUMBERS}`);
  const converted = mistyped.names.flatMap((name) => {
    const text = given[name];
    if (typeof text !== 'string') return [];
    const limit = limitPassedBy(text);
    if (limit) throw new Refusal('invalid_request', `inputs.${name} ${limit}`);
    return [[name, readTyped(text)]];
  });
  return { ...given, ...Object.fromEntries(converted) };
}

/** The number, boolean, null, array or object that a text spells, else the text. */
function readTyped(text: string): unknown {
  const trimmed = text.trim();
  if (/^(true|false|null)$/.test(trimmed)) return JSON.parse(trimmed);
  return readDecimal(trimmed) ?? parseStructure(text) ?? text;
}
