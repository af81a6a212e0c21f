import type { JsonObject } from '../domain/json.js';
import { asText, fillTemplate, placeholdersIn } from '../domain/template.js';
import { type HttpToolDefinition, isWholeUrlPlaceholder } from '../domain/tool-definition.js';
import { NotSent, type OutboundRequest } from './egress/egress.js';

/** Builds a tool's request so that the model's arguments stay data: none can add a path segment, a query or a header. */
export function buildRequest({ request }: HttpToolDefinition, args: JsonObject, callId: string): OutboundRequest {
  const textOf = (name: string): string => {
    if (!Object.hasOwn(args, name)) throw new NotSent(`the argument "${name}" is missing`);
    return Buffer.from(asText(args[name])).toString();
  };

  const url = buildUrl(request.url, textOf);
  const inUrl = placeholdersIn(request.url);
  const rest = Object.entries(args).filter(([name]) => !inUrl.includes(name));
  const headers: Record<string, string> = { 'user-agent': 'holdfast', 'idempotency-key': callId };

  let body: string | undefined;
  if (request.method === 'GET' || request.method === 'HEAD') {
    const fixed = new Set(url.searchParams.keys());
    for (const [name, value] of rest.filter(([name]) => !fixed.has(name))) {
      for (const item of [value].flat()) url.searchParams.append(name, asText(item));
    }
  } else if (rest.length > 0 || request.method !== 'DELETE') {
    body = JSON.stringify(Object.fromEntries(rest));
    headers['content-type'] = 'application/json';
  }

  const privateHeaders: Record<string, string> = {};
  for (const [name, template] of Object.entries(request.headers)) {
    const value = fillTemplate(template, textOf);
    if (/[^\t\x20-\x7e\xa0-\xff]/.test(value)) {
      throw new NotSent(`the header ${name} would hold a line break or a character outside Latin-1`);
    }
    privateHeaders[name.toLowerCase()] = value;
  }
  return { method: request.method, url, headers, privateHeaders, body };
}

function buildUrl(template: string, textOf: (name: string) => string): URL {
  const isWhole = isWholeUrlPlaceholder(template);
  const filled = fillTemplate(template, (name) => (isWhole ? textOf(name) : encodeURIComponent(textOf(name))));
  // Encoding leaves dots alone, and a URL parser would resolve them to another path. So would an empty segment.
  const segmentsOf = (url: string): string[] => (url.split(/[?#]/)[0] ?? '').split('/');
  const planned = segmentsOf(template);
  const escapes = segmentsOf(filled).some((segment, at) => segment !== planned[at] && /^\.{0,2}$/.test(segment));
  if (escapes && !isWhole) throw new NotSent('an argument in the path of the URL is empty, "." or ".."');
  if (!URL.canParse(filled)) throw new NotSent('the arguments do not make a valid URL');
  return new URL(filled);
}
