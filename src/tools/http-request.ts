import type { JsonObject } from '../domain/json.js';
import { asText, textsOf } from '../domain/template.js';
import { argumentsIn } from '../domain/tools/address.js';
import type { HttpToolDefinition } from '../domain/tools/http-tool.js';
import type { OutboundRequest } from './egress/egress.js';
import { fillAddress } from './egress/fill-address.js';

/** Arguments that aren't used in the URL are the JSON body, or the query of a request that has none. */
export function buildRequest(
  { request }: HttpToolDefinition,
  args: JsonObject,
  secrets: ReadonlyMap<string, string>,
  callId: string,
): OutboundRequest {
  const { url, headers: privateHeaders } = fillAddress(request, secrets, textsOf(args));
  const inUrl = argumentsIn([request.url]);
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
  return { method: request.method, url, headers, privateHeaders, body };
}
