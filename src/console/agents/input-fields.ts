import type { AgentInputs } from '../api/shapes.js';

export interface InputField {
  name: string;
  kind: 'text' | 'number' | 'choice' | 'json';
  isRequired: boolean;
  description?: string;
  choices: string[];
  /** What it is if it is left out. */
  preset?: string;
}

interface Property {
  type?: string | string[];
  enum?: unknown[];
  default?: unknown;
  description?: string;
}

export const asText = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** The fields of a form for an agent's inputs. Each is sent as text, which the server turns into the schema's type. */
export function inputFields({ schema }: AgentInputs, more: string[] = []): InputField[] {
  const properties = new Map(Object.entries(schema.properties as Record<string, Property>));
  const required = schema.required as string[];
  return [...new Set([...properties.keys(), ...required, ...more])].map((name) => {
    const property = properties.get(name) ?? {};
    const type = [property.type].flat().find((one) => one !== 'null') ?? '';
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
  const sampleOf = ({ kind, choices }: InputField): string =>
    choices[0] ?? { number: '1', json: '{}' }[kind as string] ?? 'your text';
  const samples = Object.fromEntries(
    inputFields(inputs).flatMap((field) => (field.isRequired ? [[field.name, sampleOf(field)]] : [])),
  );
  const body = withFile
    ? `--form-string ${quoted(`inputs=${JSON.stringify(samples)}`)} -F reference_files=@your-file.csv`
    : `-H 'Content-Type: application/json' -d ${quoted(JSON.stringify({ inputs: samples }))}`;
  return `curl -sS ${quoted(url)} -H "Authorization: Bearer $HOLDFAST_API_KEY" ${body}`;
}
