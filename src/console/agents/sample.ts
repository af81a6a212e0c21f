/** The keywords of JSON Schema that a sample heeds. */
export interface Schema {
  $ref?: string;
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  default?: unknown;
  examples?: unknown[];
  description?: string;
  anyOf?: Schema[];
  oneOf?: Schema[];
  format?: string;
  minLength?: number;
  maxLength?: number;
  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  items?: Schema;
  minItems?: number;
  properties?: Record<string, Schema>;
  required?: string[];
}

const FORMATS = new Map([
  ['email', 'name@example.com'],
  ['uri', 'https://example.com/'],
  ['hostname', 'example.com'],
  ['date', '2030-01-31'],
  ['time', '09:00:00Z'],
  ['date-time', '2030-01-31T09:00:00Z'],
  ['uuid', '00000000-0000-4000-8000-000000000000'],
]);

/** A schema may refer to itself, or ask for more than a line can hold. */
const MOST = { depth: 5, items: 3, characters: 200 };

export function typeOf({ type }: Schema): string {
  return [type].flat().find((one) => one !== 'null') ?? '';
}

/** A value that fits a schema, as far as its common keywords go. Only `examples` can meet a `pattern`. */
export function sampleOf(schema: Schema, root: Schema, depth = 0): unknown {
  if (depth > MOST.depth) return null;
  const below = (inner: Schema = {}): unknown => sampleOf(inner, root, depth + 1);
  const given = [schema.const, schema.examples?.[0], schema.default, schema.enum?.[0]].find((one) => one !== undefined);
  if (given !== undefined) return given;
  if (schema.$ref) return below(referredTo(schema.$ref, root));

  switch (typeOf(schema)) {
    case 'boolean':
      return true;
    case 'integer':
    case 'number':
      return numberFor(schema);
    case 'array':
      return Array(Math.min(schema.minItems ?? 1, MOST.items)).fill(below(schema.items));
    case 'object':
      return Object.fromEntries((schema.required ?? []).map((name) => [name, below(schema.properties?.[name])]));
    default: {
      const branch = (schema.anyOf ?? schema.oneOf)?.find(({ type }) => type !== 'null');
      return branch && !schema.type ? below(branch) : textFor(schema);
    }
  }
}

function referredTo(pointer: string, root: Schema): Schema | undefined {
  const [, ...names] = pointer.split('/');
  return names.reduce<Schema | undefined>((within, name) => (within as Record<string, Schema>)?.[name], root);
}

function numberFor(schema: Schema): number {
  // Rounding would take a bound that no double holds out of its own range.
  if (typeof schema.minimum === 'object' && Number(schema.minimum) > 0) return schema.minimum;
  const { minimum = -Infinity, maximum = Infinity, exclusiveMinimum = -Infinity, exclusiveMaximum = Infinity } = schema;
  const least = Math.max(Math.ceil(minimum), Math.floor(exclusiveMinimum) + 1);
  const most = Math.min(Math.floor(maximum), Math.ceil(exclusiveMaximum) - 1);
  if (least <= most) return Math.min(Math.max(1, least), most);
  return (Math.max(minimum, exclusiveMinimum) + Math.min(maximum, exclusiveMaximum)) / 2;
}

function textFor({ format = '', minLength = 0, maxLength }: Schema): string {
  return FORMATS.get(format) ?? 'your text'.padEnd(Math.min(minLength, MOST.characters), '.').slice(0, maxLength);
}
