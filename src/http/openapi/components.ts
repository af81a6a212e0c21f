import { z } from 'zod';
import type { JsonSchema, Parameter } from './document-types.js';

export const SCHEMAS = '#/components/schemas/';

/** Turns zod schemas into JSON Schema, and collects those that have a name. */
export class Components {
  readonly schemas: Record<string, JsonSchema> = {};
  private readonly names = new Map<z.core.$ZodType, string>();

  constructor(named: [string, z.ZodType][]) {
    for (const [name, schema] of named) {
      if (this.names.has(schema) || [...this.names.values()].includes(name)) throw new Error(`${name} is named twice`);
      this.names.set(schema, name);
    }
  }

  /**
   * Answers too are described by what their schemas take in. That leaves their objects open, so a client which keeps a
   * copy of the document survives a new field.
   */
  of(schema: z.ZodType, io: 'input' | 'output' = 'input'): JsonSchema {
    const name = this.names.get(schema);
    if (name && name in this.schemas) return { $ref: SCHEMAS + name };

    // The names are kept out of zod's own registry, where they would change every other schema that is served.
    const metadata = z.registry<z.GlobalMeta>();
    metadata.get = (inner) => ({
      ...z.globalRegistry.get(inner),
      ...(this.names.has(inner) && { id: this.names.get(inner) }),
    });
    const converted = z.toJSONSchema(z.object({ schema }), { io, metadata, unrepresentable: 'any', override: tidy });
    const { properties, $defs } = JSON.parse(JSON.stringify(converted).replaceAll('"#/$defs/', `"${SCHEMAS}`));
    Object.assign(this.schemas, $defs);
    return properties.schema;
  }

  parametersOf(shape: z.ZodObject, place: Parameter['in']): Parameter[] {
    return Object.entries<z.ZodType>(shape.shape).map(([name, field]) => {
      // All arrive as text. One that is read as a number or a flag has its bounds and its default on the other side.
      const read = this.of(field, 'output');
      const isRead = ['number', 'integer', 'boolean'].includes(String(read.type));
      const { description, ...schema } = isRead ? read : this.of(field);
      if (schema.type === 'number') schema.type = 'integer';
      return { name, in: place, required: !field.safeParse(undefined).success, description, schema };
    });
  }
}

function tidy({
  zodSchema,
  jsonSchema,
}: {
  zodSchema: z.core.$ZodType;
  jsonSchema: z.core.JSONSchema.BaseSchema;
}): void {
  if (zodSchema instanceof z.ZodDate) Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
  // In OpenAPI 3.1 this would say that a file is sent in an encoding, and not as it is.
  if (zodSchema instanceof z.ZodFile) {
    delete jsonSchema.contentEncoding;
    jsonSchema.contentMediaType = 'application/octet-stream';
  }
  // These only spell out what `format` and `integer` say.
  if (['date-time', 'uuid'].includes(jsonSchema.format ?? '')) delete jsonSchema.pattern;
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
}
