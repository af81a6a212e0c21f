import { APIError } from 'openai';
import type { ResponseStreamEvent } from 'openai/resources/responses/responses';
import { chunksOf, clientFor, describeError } from '../openai/client.js';
import { thinkTagsFor } from '../openai/think-tags.js';
import type { Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { exactBody } from '../wire-format.js';
import { ReplyAssembler } from './reply-assembler.js';
import { toResponsesRequest } from './request.js';

/** These come before the request is even admitted, so they show neither that the model has begun nor that it is billed. */
const PRELIMINARY = ['response.created', 'response.queued', 'response.in_progress'];

/** The codes of a failed response that Chat Completions would have answered with a 400. */
const BAD_REQUEST = /^invalid_|image|policy|_mismatch$/;

async function* eventsOf(response: Response, signal: AbortSignal): AsyncGenerator<ResponseStreamEvent> {
  for await (const event of chunksOf<ResponseStreamEvent>(response, signal)) {
    if (event.type === 'error') throw new APIError(undefined, event, undefined, response.headers);
    if (event.type === 'response.failed') {
      if (event.response.usage) yield event;
      throw new APIError(undefined, event.response.error ?? undefined, 'the response failed', response.headers);
    }
    if (!PRELIMINARY.includes(event.type)) yield event;
  }
}

/** OpenAI's Responses API. The provider stores nothing: each request holds the whole conversation. */
export function protocol(route: Route, send: typeof fetch): Protocol<ResponseStreamEvent> {
  const client = clientFor(route, send);
  return {
    async prepare(request) {
      const { body, features } = await toResponsesRequest(route, request);
      return {
        features,
        assembler: new ReplyAssembler(thinkTagsFor(route, request)),
        async send(signal) {
          return eventsOf(await client.responses.create(body, { ...exactBody(body), signal }).asResponse(), signal);
        },
      };
    },
    describe(error) {
      const described = describeError(error);
      if (!described || described.status !== undefined) return described;
      const code = described.codes?.find((code) => typeof code === 'string');
      return BAD_REQUEST.test(code ?? '') ? { ...described, status: 400 } : described;
    },
  };
}
