import { unescape as percentDecode } from 'node:querystring';
import { setTimeout as sleep } from 'node:timers/promises';
import { clip } from '../../domain/clip.js';
import { endpointOf, parseAllowance } from '../../domain/egress-rule.js';
import { rootCauseOf } from '../../domain/errors.js';
import { isJsonObject, parseJsonObject } from '../../domain/json/json.js';
import type { SearchSettings } from '../../domain/tools/search-settings.js';
import type { ToolResult } from '../../domain/transcript/message.js';
import { Egress, type OutboundResponse } from '../egress/egress.js';
import type { EgressSettings } from '../egress/guarded-connector.js';
import { type Hit, type Query, SERVICES } from './services.js';

const ERROR_CHARACTERS = 500;

/** The window of a rate limit. A wait is between one and two of these, at random, so that parallel searches spread out. */
const RATE_WINDOW_MS = 1_000;

/** Asks the operator's search service. */
export class WebSearch {
  private readonly settings: SearchSettings;
  private readonly secrets: string[];
  /** A separate guard, since only searches may reach the service's address. Redirects are checked as usual. */
  private readonly egress: Egress;

  constructor(settings: SearchSettings, guard: EgressSettings) {
    const url = new URL(settings.baseUrl);
    const { hostname, username, password } = url;
    const own = parseAllowance(`${hostname}:${endpointOf(url).port}`);
    this.egress = new Egress({ ...guard, allowed: guard.allowed.concat(own ?? []) });

    // SearXNG has no keys, so it is often put behind a proxy that asks for a password.
    const login = username && Buffer.from(percentDecode(`${username}:${password}`)).toString('base64');
    this.settings = { ...settings, apiKey: settings.apiKey ?? login };
    this.secrets = [this.settings.apiKey ?? '', percentDecode(password)]
      .filter(Boolean)
      .flatMap((secret) => [secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)]);
  }

  async find(query: Query, timeoutMs: number, signal: AbortSignal): Promise<ToolResult> {
    const { name } = SERVICES[this.settings.service];
    try {
      const response = await this.send(query, timeoutMs, signal);
      signal.throwIfAborted();
      const { status, content } = this.describe(response, query);
      return { status, content: this.redact(content) };
    } catch (error) {
      signal.throwIfAborted();
      return { status: 'failed', content: this.redact(`${name} did not answer: ${rootCauseOf(error)}.`) };
    }
  }

  close(): Promise<void> {
    return this.egress.close();
  }

  /** Waits out the service's rate limit for as long as the time limit leaves room for another request. */
  private async send(query: Query, timeoutMs: number, signal: AbortSignal): Promise<OutboundResponse> {
    const { request, rateLimitCode } = SERVICES[this.settings.service];
    const deadline = Date.now() + timeoutMs;
    for (let leftMs = timeoutMs; ; leftMs = Math.max(1, deadline - Date.now())) {
      const options = { repeatable: true, timeoutMs: leftMs, signal };
      const response = await this.egress.send(request(query, this.settings), options);
      const waitMs = RATE_WINDOW_MS * (1 + Math.random());
      const isLimited = response.status === 429 && errorCodeOf(response.body) === rateLimitCode;
      if (!isLimited || Date.now() + waitMs + RATE_WINDOW_MS > deadline) return response;
      await sleep(waitMs, undefined, { signal });
    }
  }

  private describe({ status, body, note }: OutboundResponse, { count }: Query): ToolResult {
    const { name, response, hints } = SERVICES[this.settings.service];
    const findings = status < 300 ? response.safeParse(parseJsonObject(body.toString())).data : undefined;
    if (!findings) {
      const advice = hints[errorCodeOf(body)] ?? hints[status];
      const hint = advice ? ` (${advice})` : '';
      // Truncated after the key is redacted, since otherwise half of the key could remain.
      const detail = note ?? clip(this.redact(body.toString()), ERROR_CHARACTERS);
      return { status: 'error', content: `${name} answered HTTP ${status}, with no search results${hint}: ${detail}` };
    }
    const hits = findings.hits.filter(({ url }) => url).slice(0, count);
    if (hits.length > 0) return { status: 'ok', content: hits.map(describeHit).join('\n\n') };
    if (!findings.trouble) return { status: 'ok', content: 'No results.' };
    return { status: 'error', content: `No results, but some of ${name}'s engines failed: ${findings.trouble}.` };
  }

  private redact(text: string): string {
    return this.secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text);
  }
}

function errorCodeOf(body: Buffer): string {
  const error = parseJsonObject(body.toString())?.error;
  return isJsonObject(error) && typeof error.code === 'string' ? error.code.toUpperCase() : '';
}

/** Each part keeps to one line, so that a page's own text can't pass for a further hit. */
function describeHit({ title, url, published, snippet }: Hit, index: number): string {
  return [`${index + 1}. ${title}`, url, published && `Published: ${published}`, snippet]
    .flatMap((part) => part?.replace(/\s+/g, ' ').trim() || [])
    .join('\n   ');
}
