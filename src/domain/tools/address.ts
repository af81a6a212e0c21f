import { z } from 'zod';
import { secretOf, textWithSecrets } from '../agent/secrets.js';
import { fillTemplate, placeholdersIn } from '../agent/template.js';

const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not a valid header name')
  .refine(
    (name) => !/^(idempotency-key|content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/i.test(name),
    'is set by Holdfast',
  );

/** True for a URL that is one placeholder and nothing else, where a secret or the model supplies the whole address. */
export function isWholeUrlPlaceholder(url: string): boolean {
  return /^\{\{[^{}]+\}\}$/.test(url) && placeholdersIn(url).length === 1;
}

function isUrlTemplate(url: string): boolean {
  return isWholeUrlPlaceholder(url) || (/^https?:\/\//i.test(url) && URL.canParse(fillTemplate(url, () => '1')));
}

/** The keys that say where a tool's requests go, and with what credentials. */
export const addressKeys = {
  url: textWithSecrets.refine(isUrlTemplate, 'must be an http:// or https:// URL'),
  headers: z.record(headerName, textWithSecrets).default({}),
};

export interface Address {
  url: string;
  headers: Record<string, string>;
}

export function templatesOf({ url = '', headers }: Partial<Address> & Pick<Address, 'headers'>): string[] {
  return [url, ...Object.values(headers)];
}

/** The placeholders that the model's arguments fill. */
export function argumentsIn(templates: string[]): string[] {
  return templates.flatMap(placeholdersIn).filter((name) => secretOf(name) === undefined);
}

export function isHostChosenByModel(url: string): boolean {
  return argumentsIn([url.replace(/^https?:[/\\\s]*/i, '').replace(/[/?#].*/s, '')]).length > 0;
}
