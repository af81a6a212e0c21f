import OpenAI, { APIConnectionError, APIError } from 'openai';
import { rootCauseOf } from '../../domain/errors.js';
import { isJsonObject } from '../../domain/json/json.js';
import { fetchFor } from '../plain-fetch.js';
import type { Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { exactBody, parseChunk, serverEvents } from '../wire-format.js';
import { type Chunk, ReplyAssembler } from './reply-assembler.js';
import { toChatRequest } from './request.js';

/** The SDK drops the body of an error that isn't `{error}`. Gemini puts that in an array, and vLLM has left it bare. */
class Client extends OpenAI {
  protected override makeStatusError(
    status: number,
    body: object,
    text: string | undefined,
    headers: Headers,
  ): APIError {
    const [first] = [body].flat();
    return super.makeStatusError(status, isJsonObject(first) ? { error: first.error ?? first } : body, text, headers);
  }
}

async function* chunksOf(response: Response, signal: AbortSignal): AsyncGenerator<Chunk> {
  let isDone = false;
  // It reads on after the last event, since a connection can be used again only once its response has ended.
  for await (const { data } of serverEvents(response, signal)) {
    isDone ||= data.startsWith('[DONE]');
    if (isDone) continue;
    const chunk = parseChunk<Chunk & { error?: object }>(data);
    if (chunk.error) throw new APIError(undefined, chunk.error, undefined, response.headers);
    yield chunk;
  }
}

/** Chat Completions, as OpenAI and its many imitators serve it. */
export function protocol(route: Route, send: typeof fetch): Protocol<Chunk> {
  const client = new Client({
    apiKey: route.apiKey ?? 'none',
    baseURL: route.baseUrl,
    fetch: fetchFor(route, send),
    // Every request must be an attempt in the log, so the SDK makes none of its own.
    maxRetries: 0,
    logLevel: 'off',
  });
  return {
    async prepare(request) {
      const { body, features } = await toChatRequest(route, request);
      return {
        features,
        assembler: new ReplyAssembler(),
        async send(signal) {
          return chunksOf(
            await client.chat.completions.create(body, { ...exactBody(body), signal }).asResponse(),
            signal,
          );
        },
      };
    },
    describe(error) {
      if (error instanceof APIConnectionError) return { message: rootCauseOf(error), isUnreachable: true };
      if (!(error instanceof APIError)) return undefined;
      const { status, code, type, headers } = error;
      // OpenRouter says only that its provider failed, and passes on what that one said.
      const relayed = (error.error as { metadata?: { raw?: unknown } } | undefined)?.metadata?.raw;
      const message = error.message.replace(`${status} `, '') + (typeof relayed === 'string' ? `: ${relayed}` : '');
      return { message, status, codes: [code, type], headers };
    },
  };
}
