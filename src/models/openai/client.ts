import OpenAI, { APIConnectionError, APIError } from 'openai';
import { rootCauseOf } from '../../domain/errors.js';
import { isJsonObject } from '../../domain/json/json.js';
import { fetchFor, NO_SDK_TIMEOUT } from '../plain-fetch.js';
import type { ProviderError } from '../provider-error.js';
import type { Route } from '../route.js';
import { parseChunk, serverEvents } from '../wire-format.js';

/**
 * The SDK drops the body of an error that isn't `{error}`. Gemini puts that in an array, vLLM and Mistral leave it bare,
 * and xAI's is a string.
 */
class Client extends OpenAI {
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): APIError {
    const [first] = [body].flat();
    if (!isJsonObject(first)) return super.makeStatusError(status, body, text, headers);
    const error = typeof first.error === 'string' ? { ...first, message: first.message ?? first.error } : first.error;
    return super.makeStatusError(status, { error: error ?? first }, text, headers);
  }
}

/** The client for both of OpenAI's protocols. */
export function clientFor(route: Route, send: typeof fetch): OpenAI {
  return new Client({
    apiKey: route.apiKey ?? 'none',
    baseURL: route.baseUrl,
    fetch: fetchFor(route, send),
    // Every request must be an attempt in the log, so the SDK makes none of its own.
    maxRetries: 0,
    timeout: NO_SDK_TIMEOUT,
    logLevel: 'off',
  });
}

/** The JSON of each event of a stream. One that has an `error` is thrown. */
export async function* chunksOf<Chunk>(response: Response, signal: AbortSignal): AsyncGenerator<Chunk> {
  let isDone = false;
  // It reads on after the last event, since a connection can be used again only once its response has ended.
  for await (const { data } of serverEvents(response, signal)) {
    isDone ||= data.startsWith('[DONE]');
    if (isDone) continue;
    const chunk = parseChunk<Chunk & { error?: object }>(data);
    if (chunk.error) throw new APIError(undefined, chunk.error, undefined, response.headers);
    yield chunk as Chunk;
  }
}

export function describeError(error: unknown): ProviderError | undefined {
  if (error instanceof APIConnectionError) return { message: rootCauseOf(error), isUnreachable: true };
  if (!(error instanceof APIError)) return undefined;
  const { status, code, type, headers } = error;
  const { metadata, details } = (error.error ?? {}) as { metadata?: { raw?: unknown }; details?: unknown };
  // OpenRouter says only that its provider failed, and passes on what that one said.
  const relayed = typeof metadata?.raw === 'string' ? `: ${metadata.raw}` : '';
  const message = (status === undefined ? error.message : error.message.replace(`${status} `, '')) + relayed;
  return { message, status, codes: [code, type], headers, ...readGoogleDetails(details) };
}

/** Gemini sends no `Retry-After`. Its wait is in a `RetryInfo`, and the quota that was hit is in a `QuotaFailure`. */
function readGoogleDetails(details: unknown): Pick<ProviderError, 'retryDelay' | 'isQuotaSpent'> {
  const entries = [details].flat().filter(isJsonObject);
  const violations = entries.flatMap(({ violations }) => violations).filter(isJsonObject);
  return {
    retryDelay: entries.map(({ retryDelay }) => retryDelay).find((delay) => typeof delay === 'string'),
    // A daily quota comes with a delay of seconds too, after which it is still spent.
    isQuotaSpent: violations.some(({ quotaId }) => typeof quotaId === 'string' && /PerDay|Daily/.test(quotaId)),
  };
}
