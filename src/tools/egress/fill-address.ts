import { missingSecret, secretOf } from '../../domain/agent/secrets.js';
import { fillTemplate } from '../../domain/agent/template.js';
import { Refusal } from '../../domain/errors.js';
import { type Address, isWholeUrlPlaceholder } from '../../domain/tools/address.js';
import { NotSent } from './egress.js';

/**
 * Fills a tool's URL and headers so that every value stays data: none can add a path segment, a query or a header. It
 * is done in one pass, so an argument that spells a secret's placeholder is sent as that spelling.
 */
export function fillAddress(
  address: Address,
  secrets: ReadonlyMap<string, string>,
  argument: (name: string) => string | undefined = () => undefined,
): { url: URL; headers: Record<string, string> } {
  const textOf = (name: string): string => {
    const secret = secretOf(name);
    const text = secret === undefined ? argument(name) : secrets.get(secret);
    if (text !== undefined) return Buffer.from(text).toString();
    throw new NotSent(secret === undefined ? `the argument "${name}" is missing` : missingSecret(secret));
  };

  const url = fillUrl(address.url, textOf);
  const headers: Record<string, string> = {};
  for (const [name, template] of Object.entries(address.headers)) {
    const value = fill(template, textOf);
    if (/[^\t\x20-\x7e\xa0-\xff]/.test(value)) {
      throw new NotSent(`the header ${name} would hold a line break or a character outside Latin-1`);
    }
    headers[name.toLowerCase()] = value;
  }
  return { url, headers };
}

function fillUrl(template: string, textOf: (name: string) => string): URL {
  const isWhole = isWholeUrlPlaceholder(template);
  const filled = fill(template, (name) => (isWhole ? textOf(name) : encodeURIComponent(textOf(name))));
  // Encoding leaves dots alone, and a URL parser would resolve them to another path. So would an empty segment.
  const segmentsOf = (url: string): string[] => (url.split(/[?#]/)[0] ?? '').split('/');
  const planned = segmentsOf(template);
  const escapes = segmentsOf(filled).some((segment, at) => segment !== planned[at] && /^\.{0,2}$/.test(segment));
  if (escapes && !isWhole) throw new NotSent('an argument in the path of the URL is empty, "." or ".."');
  if (!URL.canParse(filled)) throw new NotSent('the arguments do not make a valid URL');
  return new URL(filled);
}

function fill(template: string, textOf: (name: string) => string): string {
  try {
    return fillTemplate(template, textOf);
  } catch (error) {
    throw error instanceof Refusal ? new NotSent(error.message) : error;
  }
}
