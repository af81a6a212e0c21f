import Anthropic, { APIConnectionError, APIError } from '@anthropic-ai/sdk';
import { rootCauseOf } from '../../domain/errors.js';
import { parseJsonObject } from '../../domain/json/json.js';
import { fetchFor } from '../plain-fetch.js';
import type { Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { exactBody, parseChunk, serverEvents } from '../wire-format.js';
import { ReplyAssembler } from './reply-assembler.js';
import { toMessagesRequest } from './request.js';

async function* eventsOf(response: Response, signal: AbortSignal): AsyncGenerator<Anthropic.RawMessageStreamEvent> {
  for await (const { event, data } of serverEvents(response, signal)) {
    if (event === 'error') throw new APIError(undefined, parseJsonObject(data), data, response.headers);
    if (event && event !== 'ping') yield parseChunk(data);
  }
}

/** Anthropic's Messages API. */
export function protocol(route: Route, send: typeof fetch): Protocol<Anthropic.RawMessageStreamEvent> {
  const client = new Anthropic({
    apiKey: route.apiKey ?? '',
    authToken: null,
    // The SDK adds the version itself, and people who know OpenAI's base URL add it too.
    baseURL: route.baseUrl.replace(/\/v1$/, ''),
    fetch: fetchFor(route, send),
    // Every request must be an attempt in the log, so the SDK makes none of its own.
    maxRetries: 0,
    streamIdleTimeout: null,
    openTelemetry: false,
    logLevel: 'off',
  });
  return {
    async prepare(request) {
      const { body, features } = await toMessagesRequest(route, request);
      return {
        features,
        assembler: new ReplyAssembler(),
        async send(signal) {
          return eventsOf(await client.messages.create(body, { ...exactBody(body), signal }).asResponse(), signal);
        },
      };
    },
    describe(error) {
      if (error instanceof APIConnectionError) return { message: rootCauseOf(error), isUnreachable: true };
      if (!(error instanceof APIError)) return undefined;
      const { status, headers } = error;
      const { type, message } = (error.error as Partial<Anthropic.ErrorResponse> | undefined)?.error ?? {};
      return { message: message ?? error.message.replace(`${status} `, ''), status, codes: [type], headers };
    },
  };
}
