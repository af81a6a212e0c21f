import type Anthropic from '@anthropic-ai/sdk';
import { rootCauseOf } from '../../domain/errors.js';
import { isJsonObject, parseJsonObject } from '../../domain/json/json.js';
import { NO_SDK_TIMEOUT } from '../plain-fetch.js';
import type { ProviderError } from '../provider-error.js';
import type { Route } from '../route.js';
import type { Protocol } from '../streamed-model.js';
import { parseChunk, serverEvents } from '../wire-format.js';
import { ReplyAssembler, type StreamEvent } from './reply-assembler.js';
import { type MessagesRequest, toMessagesRequest } from './request.js';

/** The cloud SDKs load a copy of Anthropic's own, so each client has its own classes of errors. */
type ErrorClasses = Pick<typeof Anthropic, 'APIError' | 'APIConnectionError'>;

export const CLIENT_OPTIONS = {
  // Every request must be an attempt in the log, so the SDK makes none of its own.
  maxRetries: 0,
  timeout: NO_SDK_TIMEOUT,
  streamIdleTimeout: null,
  openTelemetry: false,
  logLevel: 'off',
} as const;

/** Bedrock reports these inside a stream that began with a 200. */
const BEDROCK_STREAM_STATUSES = new Map<unknown, number>([
  ['throttlingException', 429],
  ['validationException', 400],
]);

/** The Messages API, whether Anthropic or a cloud serves it. `post` sends a request and gives its event stream. */
export function messagesApi(
  route: Route,
  errors: ErrorClasses,
  post: (request: MessagesRequest, signal: AbortSignal) => Promise<Response>,
): Protocol<StreamEvent> {
  return {
    async prepare(modelRequest) {
      const request = await toMessagesRequest(route, modelRequest);
      return {
        features: request.features,
        fileNamedIn: request.fileNamedIn,
        assembler: new ReplyAssembler(),
        send: async (signal) => eventsOf(await post(request, signal), signal, errors),
      };
    },
    describe: (error) => describe(error, errors),
  };
}

async function* eventsOf(response: Response, signal: AbortSignal, errors: ErrorClasses): AsyncGenerator<StreamEvent> {
  for await (const { event, data } of serverEvents(response, signal)) {
    if (event === 'error') throw new errors.APIError(undefined, parseJsonObject(data), data, response.headers);
    // A ping may be all that comes while the model thinks.
    if (event) yield event === 'ping' ? { type: 'ping' } : parseChunk(data);
  }
}

function describe(error: unknown, { APIConnectionError, APIError }: ErrorClasses): ProviderError | undefined {
  if (error instanceof APIConnectionError) {
    const subject = /credentials/.test(error.message) ? `${error.message} ` : '';
    return { message: subject + rootCauseOf(error), isUnreachable: true };
  }
  if (!(error instanceof APIError)) return undefined;
  // Bedrock's body is a bare `{message}`, and Google puts its own errors in an array.
  const [body] = [error.error].flat().filter(isJsonObject);
  const { type, message } = (isJsonObject(body?.error) ? body.error : body) ?? {};
  const said = typeof message === 'string' ? message : error.message.replace(`${error.status} `, '');
  const { status = BEDROCK_STREAM_STATUSES.get(type), headers } = error;
  // AWS answers a bad signature with the whole signed request, its session token included.
  return { message: said.split('The Canonical String')[0]?.trim() ?? '', status, codes: [type], headers };
}
