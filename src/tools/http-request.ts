import { asText, textsOf } from '../domain/agent/template.js';
import { type JsonObject, stringifyJson } from '../domain/json/json.js';
import { type Address, argumentsIn, templatesOf } from '../domain/tools/address.js';
import type { HttpToolDefinition } from '../domain/tools/http-tool.js';
import { NotSent, type OutboundRequest } from './egress/egress.js';
import { fillAddress } from './egress/fill-address.js';

/** Arguments that aren't used in the URL are the JSON body, or the query of a request that has none. */
export function buildRequest(
  { request }: HttpToolDefinition,
  args: JsonObject,
  secrets: ReadonlyMap<string, string>,
  callId: string,
): OutboundRequest {
  const { address, omitted } = withoutNulls(request, args);
  const { url, headers: privateHeaders } = fillAddress(address, secrets, textsOf(args));
  const inUrl = new Set(argumentsIn([request.url]));
  const rest = Object.entries(args).filter(([name]) => !inUrl.has(name));
  const headers: Record<string, string> = { 'user-agent': 'holdfast', 'idempotency-key': callId };

  let body: string | undefined;
  if (request.method === 'GET' || request.method === 'HEAD') {
    const fixed = new Set([...url.searchParams.keys(), ...omitted]);
    for (const [name, value] of rest.filter(([name]) => !fixed.has(name))) {
      for (const item of [value].flat().filter((item) => item !== null)) url.searchParams.append(name, asText(item));
    }
  } else if (rest.length > 0 || request.method !== 'DELETE') {
    body = stringifyJson(Object.fromEntries(rest));
    headers['content-type'] = 'application/json';
  }
  return { method: request.method, url, headers, privateHeaders, body };
}

/**
 * A URL and a header have no way to say null. So a query parameter or a header whose arguments are all null is left
 * out, and `omitted` names those parameters. Anywhere else, leaving out a null would change what is asked for.
 */
function withoutNulls({ url, headers }: Address, args: JsonObject): { address: Address; omitted: string[] } {
  const isNull = (name: string): boolean => args[name] === null;
  const isKept = (template: string): boolean => {
    const names = argumentsIn([template]);
    return names.length === 0 || !names.every(isNull);
  };
  const [, base, query] = /^([^?#]*)(?:\?([^#]*))?/.exec(url) ?? [];
  const pairs = query?.split('&') ?? [];
  const address = {
    url: pairs.every(isKept) ? url : [base, pairs.filter(isKept).join('&')].filter(Boolean).join('?'),
    headers: Object.fromEntries(Object.entries(headers).filter(([, template]) => isKept(template))),
  };
  const needed = argumentsIn(templatesOf(address)).find(isNull);
  if (needed) throw new NotSent(`the argument "${needed}" is null, and the URL or a header needs a value for it`);
  return { address, omitted: [...new URLSearchParams(pairs.filter((pair) => !isKept(pair)).join('&')).keys()] };
}
