import { stringifyJson } from '../../domain/json/json.js';
import type { AgentInputs } from '../api/shapes.js';
import { type Schema, sampleOf, typeOf } from './sample.js';

export interface InputField {
  name: string;
  kind: 'text' | 'number' | 'choice' | 'json';
  isRequired: boolean;
  description?: string;
  choices: string[];
  /** What it is if it is left out. */
  preset?: string;
}

export const asText = (value: unknown): string => (typeof value === 'string' ? value : stringifyJson(value));

/** The fields of a form for an agent's inputs. Each is sent as text, which the server turns into the schema's type. */
export function inputFields({ schema }: AgentInputs, more: string[] = []): InputField[] {
  const properties = new Map(Object.entries(schema.properties as Record<string, Schema>));
  const required = schema.required as string[];
  return [...new Set([...properties.keys(), ...required, ...more])].map((name) => {
    const property = properties.get(name) ?? {};
    const type = typeOf(property);
    const choices = (property.enum ?? (type === 'boolean' ? [true, false] : [])).map(asText);
    const kind =
      choices.length > 0
        ? 'choice'
        : /number|integer/.test(type)
          ? 'number'
          : /object|array/.test(type)
            ? 'json'
            : 'text';
    const preset = property.default === undefined ? undefined : asText(property.default);
    return {
      name,
      kind,
      choices,
      preset,
      description: property.description,
      isRequired: required.includes(name) && preset === undefined,
    };
  });
}

/** A line for a POSIX shell that starts a run with a sample of each required input. */
export function curlLine(url: string, inputs: AgentInputs, withFile: boolean): string {
  const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;
  const root: Schema = inputs.schema;
  const samples = Object.fromEntries(
    inputFields(inputs)
      .filter(({ isRequired }) => isRequired)
      .map(({ name }) => [name, asText(sampleOf(root.properties?.[name] ?? {}, root))]),
  );
  const body = withFile
    ? `--form-string ${quoted(`inputs=${JSON.stringify(samples)}`)} -F reference_files=@your-file.csv`
    : `-H 'Content-Type: application/json' -d ${quoted(JSON.stringify({ inputs: samples }))}`;
  return `curl -sS ${quoted(url)} -H "Authorization: Bearer $HOLDFAST_API_KEY" ${body}`;
}
