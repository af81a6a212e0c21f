import type { oas31 } from 'zod-openapi';
import { type Html, html, joined, prose } from './html.js';

/** A schema, or a reference to one. */
export type JsonSchema = Omit<oas31.SchemaObject, `x-${string}`>;

const BOUNDS: Record<string, (value: string) => string> = {
  default: (value) => `default ${value}`,
  minimum: (value) => `≥ ${value}`,
  exclusiveMinimum: (value) => `> ${value}`,
  maximum: (value) => `≤ ${value}`,
  maxLength: (value) => `up to ${value} characters`,
  maxItems: (value) => `up to ${value} items`,
};

export function nameOf({ $ref }: JsonSchema): string | undefined {
  return $ref?.split('/').at(-1);
}

/** A schema in a few words, with a link to each named one. */
export function typeOf(schema: JsonSchema): Html {
  const name = nameOf(schema);
  if (name) return html`<a href="#schema-${name}">${name}</a>`;
  const values = 'const' in schema ? [schema.const] : schema.enum;
  if (values)
    return joined(
      values.map((value) => JSON.stringify(value)),
      ' | ',
    );
  const forms = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (forms) {
    const distinct = new Map(forms.map(typeOf).map((form) => [form.text, form]));
    return joined([...distinct.values()], schema.allOf ? ' & ' : ' | ');
  }
  if (schema.items) return html`array of ${typeOf(schema.items)}`;
  const entry = mapValuesOf(schema);
  if (entry) return html`map of ${typeOf(entry)}`;
  if (schema.format === 'binary') return html`file`;
  return html`${typeof schema.format === 'string' ? schema.format : [schema.type ?? 'any'].flat().join(' | ')}`;
}

export function field(name: string, schema: JsonSchema, note: string | false, description = schema.description): Html {
  const bounds = Object.entries(BOUNDS).flatMap(([key, say]) =>
    key in schema ? [say(JSON.stringify(schema[key as keyof JsonSchema]))] : [],
  );
  return html`<li><code class="name">${name}</code> <span class="type">${typeOf(schema)}</span>
    <span class="note">${[note, ...bounds].filter(Boolean).join(' · ')}</span>
    ${description && html`<p>${prose(description)}</p>`}${fieldsOf(schema)}</li>`;
}

/** What is inside a schema, down to those that have a name. */
export function fieldsOf(schema: JsonSchema): Html | undefined {
  const inner = schema.items ?? mapValuesOf(schema);
  if (inner) return fieldsOf(inner);
  if (schema.allOf) return html`${schema.allOf.map(fieldsOf)}`;

  const forms = (schema.anyOf ?? schema.oneOf ?? []).filter(fieldsOf);
  if (forms.length > 1) {
    return html`${forms.map((form) => html`<details class="form"><summary><code>${titleOf(form)}</code></summary>${fieldsOf(form)}</details>`)}`;
  }
  if (forms[0]) return fieldsOf(forms[0]);

  const fields = Object.entries(schema.properties ?? {});
  if (fields.length === 0) return undefined;
  const items = fields.map(([name, inner]) => field(name, inner, !schema.required?.includes(name) && 'optional'));
  return html`<ul class="fields">${items}</ul>`;
}

/** One form of a union goes by the field that tells it from the others. */
function titleOf({ properties = {}, description }: JsonSchema): Html {
  const [name, tag] = Object.entries<JsonSchema>(properties).find(([, inner]) => 'const' in inner || inner.enum) ?? [];
  return tag ? html`${name}: ${typeOf(tag)}` : html`${description ?? `{ ${Object.keys(properties).join(', ')} }`}`;
}

function mapValuesOf({ properties, additionalProperties: values }: JsonSchema): JsonSchema | undefined {
  return !properties && typeof values === 'object' && Object.keys(values).length > 0 ? values : undefined;
}
