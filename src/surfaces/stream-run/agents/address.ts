import { z } from 'zod';
import { secretsIn } from '../../../domain/agent/secrets.js';
import { placeholdersIn } from '../../../domain/agent/template.js';

/* A definition is stored in the clear, in its revision and in the log of each run, so it may hold no credential. */

const CREDENTIAL = /(^|[^a-z])(authorization|auth|cookie|key|apikey|token|secret|password|signature|sig)$/i;

export const CREDENTIAL_ADVICE =
  'a credential would be stored in the clear here; save it with `holdfast secrets set NAME`, and write {{secrets.NAME}} in a header or the URL';

export function namesCredential(name: string): boolean {
  return CREDENTIAL.test(name.replace(/([a-z])([A-Z])/g, '$1-$2'));
}

const isLiteral = (value: string): boolean => value !== '' && placeholdersIn(value).length === 0;

export const url = z.string().superRefine((text, context) => {
  const password = /^\w+:\/\/[^/?#:@]*:([^/?#@]*)@/.exec(text)?.[1] ?? '';
  const query = [...new URLSearchParams(/\?([^#]*)/.exec(text)?.[1])];
  if (isLiteral(password) || query.some(([name, value]) => namesCredential(name) && isLiteral(value))) {
    context.addIssue({ code: 'custom', message: CREDENTIAL_ADVICE });
  }
});

const header = z.union([z.string(), z.strictObject({ value: z.string(), encrypted: z.boolean().optional() })]);

export const headers = z
  .record(z.string(), header)
  .default({})
  .transform((given, context) => {
    const entries = Object.entries(given).map(([name, entry]) => {
      const { value, encrypted = false } = typeof entry === 'string' ? { value: entry } : entry;
      if (encrypted ? secretsIn([value]).length === 0 : namesCredential(name) && isLiteral(value)) {
        context.addIssue({ code: 'custom', path: [name], message: CREDENTIAL_ADVICE });
      }
      return [name, value] as const;
    });
    return Object.fromEntries(entries);
  });
