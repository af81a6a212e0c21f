import { z } from 'zod';
import { placeholdersIn } from './template.js';

const PREFIX = 'secrets.';

export const secretName = z
  .string()
  .regex(/^[A-Za-z_][\w-]{0,127}$/, 'must be letters, digits, "_" or "-", starting with a letter');

/** The secret that a placeholder stands for, if it stands for one. */
export function secretOf(placeholder: string): string | undefined {
  return placeholder.startsWith(PREFIX) ? placeholder.slice(PREFIX.length) : undefined;
}

export function secretsIn(templates: string[]): string[] {
  return [...new Set(templates.flatMap(placeholdersIn).flatMap((name) => secretOf(name) ?? []))];
}

export function missingSecret(name: string): string {
  return `the secret ${name} is not set, or was saved under another HOLDFAST_SECRET_KEY; set it with \`holdfast secrets set ${name}\``;
}

/** Text that a model or a caller sees. */
export const textWithoutSecrets = z.string().superRefine((text, context) => {
  for (const name of secretsIn([text])) {
    context.addIssue({
      code: 'custom',
      message: `{{secrets.${name}}}: a secret may stand only in a tool's URL or headers`,
    });
  }
});

export const textWithSecrets = z.string().superRefine((text, context) => {
  for (const name of secretsIn([text]).filter((name) => !secretName.safeParse(name).success)) {
    context.addIssue({ code: 'custom', message: `{{secrets.${name}}}: that can't be the name of a secret` });
  }
});
