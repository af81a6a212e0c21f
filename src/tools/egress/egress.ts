import { Agent, type Dispatcher, fetch as undiciFetch, request as undiciRequest } from 'undici';
import { abortWith } from '../../domain/abort.js';
import { MB, megabytes } from '../../domain/bytes.js';
import { messageOf, rootCauseOf } from '../../domain/errors.js';
import { expireAfter } from './expiry.js';
import { connectGuarded, type EgressSettings } from './guarded-connector.js';
import { withLastCheck } from './last-check.js';

export interface OutboundRequest {
  method: string;
  url: URL;
  headers: Record<string, string>;
  /** Headers that may hold secrets. A redirect to another origin drops them. */
  privateHeaders: Record<string, string>;
  body?: string;
}

export interface OutboundResponse {
  /** The address that answered, after any redirects. */
  url: URL;
  /** It is, or came after, a 301, 302 or 303. Unlike a 307 or 308, those may follow work that was done. */
  wasRedirected: boolean;
  status: number;
  contentType: string;
  contentEncoding: string;
  body: Buffer;
  /** Why the body is incomplete, or a redirect wasn't followed. */
  note?: string;
}

export interface SendOptions {
  repeatable: boolean;
  timeoutMs: number;
  signal: AbortSignal;
  /** Called right before the request is written. */
  maySend?: () => boolean;
}

/** No byte of the request was sent, so it had no effect. After any other error, its outcome is unknown. */
export class NotSent extends Error {
  override readonly name = 'NotSent';
}

const MAX_REDIRECTS = 5;
export const MAX_BODY_BYTES = 10 * MB;

/** A model's stream takes some hundred bytes for each token. */
export const MAX_STREAM_BYTES = 32 * MB;

/** Sends every request whose address comes from a caller or a model, through the egress guard. */
export class Egress {
  private readonly pooled: Agent;
  /** A keep-alive connection may have been closed unnoticed, which would make a request's outcome unknown. */
  private readonly unpooled: Agent;

  constructor(settings: EgressSettings) {
    const options: Agent.Options = {
      headersTimeout: 0,
      bodyTimeout: 0,
      connect(target, done) {
        connectGuarded(target, settings).then(
          (socket) => done(null, socket),
          (error) => done(new NotSent(rootCauseOf(error)), null),
        );
      },
    };
    this.pooled = new Agent(options);
    this.unpooled = new Agent({ ...options, pipelining: 0 });
  }

  async send(first: OutboundRequest, options: SendOptions): Promise<OutboundResponse> {
    const { repeatable, timeoutMs, signal, maySend } = options;
    const dispatcher = repeatable ? this.pooled : this.unpooled;
    const expiry = new AbortController();
    const cancelTimeout = expireAfter(timeoutMs, expiry);
    const unlink = abortWith(signal, expiry);
    try {
      return await follow(first, (request) =>
        exchange(request, dispatcher, expiry.signal, request.method === first.method ? maySend : undefined),
      );
    } finally {
      cancelTimeout();
      unlink();
    }
  }

  /** For SDKs. It follows no redirect, and breaks off a body that passes the limit. */
  readonly fetch = async (
    url: string | URL | Request,
    init?: RequestInit,
    maySend?: () => boolean,
  ): Promise<Response> => {
    const options = { ...init, redirect: 'manual', dispatcher: withSendCheck(this.unpooled, maySend) } as Parameters<
      typeof undiciFetch
    >[1];
    const { body, status, statusText, headers } = await undiciFetch(String(url), options);
    let size = 0;
    const limit = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, stream) {
        size += chunk.length;
        if (size > MAX_STREAM_BYTES)
          throw new Error(`the response is over the limit of ${megabytes(MAX_STREAM_BYTES)}`);
        stream.enqueue(chunk);
      },
    });
    return new Response(body?.pipeThrough(limit), { status, statusText, headers: [...headers] });
  };

  async close(): Promise<void> {
    await Promise.all([this.pooled.destroy(), this.unpooled.destroy()]);
  }
}

function withSendCheck(dispatcher: Dispatcher, maySend: (() => boolean) | undefined): Dispatcher {
  return maySend
    ? withLastCheck(dispatcher, () => (maySend() ? undefined : new NotSent('its worker had stalled')))
    : dispatcher;
}

type Hop = OutboundResponse & { location?: string };

async function follow(first: OutboundRequest, send: (request: OutboundRequest) => Promise<Hop>): Promise<Hop> {
  let request = first;
  let response = await send(request);
  for (let hops = 0; response.location && [301, 302, 303, 307, 308].includes(response.status); hops++) {
    try {
      if (hops === MAX_REDIRECTS) throw new NotSent(`there were more than ${MAX_REDIRECTS}`);
      request = redirected(request, response.status, response.location);
      const next = await send(request);
      response = { ...next, wasRedirected: next.wasRedirected || response.wasRedirected };
    } catch (error) {
      // The server did answer. That answer stands unless the request itself went out again and was lost.
      if (!(error instanceof NotSent) && request.method === first.method) throw error;
      return { ...response, note: `The redirect was not followed: ${messageOf(error)}` };
    }
  }
  return response;
}

function redirected(request: OutboundRequest, status: number, location: string): OutboundRequest {
  if (!URL.canParse(location, request.url.href)) throw new NotSent('its address is not a URL');
  const url = new URL(location, request.url);
  const next = { ...request, url, privateHeaders: url.origin === request.url.origin ? request.privateHeaders : {} };
  const becomesGet = status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST';
  if (!becomesGet) return next;
  const { 'content-type': _dropped, ...headers } = request.headers;
  return { ...next, method: 'GET', headers, body: undefined };
}

async function exchange(
  request: OutboundRequest,
  dispatcher: Dispatcher,
  signal: AbortSignal,
  maySend?: () => boolean,
): Promise<Hop> {
  const { url, method, body } = request;
  if (url.protocol !== 'http:' && url.protocol !== 'https:') throw new NotSent('only http and https URLs are allowed');
  const headers = { ...request.headers, ...request.privateHeaders };
  let hasLeft = maySend === undefined;
  const noting = (): boolean => {
    const isAllowed = !signal.aborted && maySend?.() !== false;
    hasLeft ||= isAllowed;
    return isAllowed;
  };
  const response = await undiciRequest(url, {
    dispatcher: withSendCheck(dispatcher, maySend && noting),
    method,
    headers,
    body,
    signal,
  }).catch((error) => Promise.reject(hasLeft || error instanceof NotSent ? error : new NotSent(rootCauseOf(error))));

  const chunks: Buffer[] = [];
  let size = 0;
  let note: string | undefined;
  try {
    for await (const chunk of response.body) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_BODY_BYTES) throw new Error(`it is over the limit of ${megabytes(MAX_BODY_BYTES)}`);
    }
  } catch (error) {
    note = `The body is incomplete: ${rootCauseOf(error)}`;
  }
  const header = (name: string): string | undefined => [response.headers[name]].flat()[0];
  return {
    url,
    wasRedirected: [301, 302, 303].includes(response.statusCode),
    status: response.statusCode,
    contentType: header('content-type') ?? '',
    contentEncoding: header('content-encoding') ?? '',
    location: header('location'),
    body: Buffer.concat(chunks),
    note,
  };
}
