import type { ReactNode } from 'react';
import type { AgentInputs } from '../api/shapes.js';
import { Field, Options } from '../ui/controls.js';
import { asText, inputFields } from './input-fields.js';

/** An input may have any name, that of another field of the form included. */
const PREFIX = 'input:';

const DECIMAL = String.raw`\s*[+\-]?(\d+(\.\d*)?|\.\d+)([eE][+\-]?\d+)?\s*`;

type Values = Record<string, unknown>;

/** Each of the `saved` values has a field, also one that the schema doesn't name. */
export function InputsForm({ inputs, saved = {} }: { inputs: AgentInputs; saved?: Values }): ReactNode {
  return inputFields(inputs, Object.keys(saved)).map(({ name, kind, isRequired, description, choices, preset }) => {
    const control = {
      name: PREFIX + name,
      required: isRequired,
      defaultValue: Object.hasOwn(saved, name) ? asText(saved[name]) : '',
    };
    return (
      <Field key={name} label={name} hint={description} isOptional={!isRequired}>
        {kind === 'choice' ? (
          <select {...control}>
            <Options of={[['', preset === undefined ? '' : `Default: ${preset}`], ...choices]} />
          </select>
        ) : kind === 'number' ? (
          // A field of the type "number" refuses or rounds what a double can't hold.
          <input {...control} pattern={DECIMAL} title="A number" placeholder={preset} />
        ) : (
          <textarea
            {...control}
            className={kind}
            rows={kind === 'json' ? 4 : 2}
            placeholder={preset ?? (kind === 'json' ? 'JSON' : '')}
          />
        )}
      </Field>
    );
  });
}

/** One that is as it was `saved` keeps its type. Any other that is empty is left out, and so takes its default. */
export function inputsIn(form: FormData, saved: Values = {}): Values {
  const given = [...form].flatMap(([field, text]) => {
    if (!field.startsWith(PREFIX)) return [];
    const name = field.slice(PREFIX.length);
    if (Object.hasOwn(saved, name) && asText(saved[name]) === text) return [[name, saved[name]]];
    return text === '' ? [] : [[name, text]];
  });
  return Object.fromEntries(given);
}
