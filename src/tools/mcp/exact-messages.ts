import { type JSONRPCMessage, ProtocolErrorCode, type Transport } from '@modelcontextprotocol/client';
import { createParser } from 'eventsource-parser';
import {
  hasExactNumber,
  hasTooManyNumbers,
  isJsonObject,
  type JsonObject,
  MAX_JSON_DEPTH,
  nestsDeeperThan,
  parseJson,
  stringifyJson,
  TOO_MANY_NUMBERS,
} from '../../domain/json/json.js';

/** Stands in for a `structuredContent` with too many numbers to be read exactly. The SDK's rounded ones must not be used. */
export const OVER_NUMBER_LIMIT = Symbol('over the limit of exact numbers');

/** A listed tool or a result exactly as the server sent it, given what the SDK made of it. */
export function originalOf({ _meta }: { _meta?: unknown }): JsonObject {
  return (_meta as { original: JsonObject }).original;
}

/**
 * Carries a session's tools and results past the SDK unchanged. The SDK rounds numbers, since it uses `JSON.stringify` and
 * `JSON.parse` with no hook for either, and it refuses a whole list or result for one field that is out of place. So each
 * message is also seen as text, and the SDK is given a stand-in with the original in its `_meta`.
 */
export class ExactMessages {
  /** The exact text of each message to send, by the text that the SDK makes of it. */
  private readonly bodies = new Map<unknown, string>();
  /** Results as they came, by their request's id, until the SDK has read them too. */
  private readonly results = new Map<unknown, JsonObject | typeof OVER_NUMBER_LIMIT>();
  /** The requests that have no answer yet, by their ids. */
  private readonly pending = new Map<unknown, { method: string; params?: JsonObject }>();
  private readonly cursors = new Set<string>();

  /** For a connected transport. `onUnanswered` is called if a request's stream ends for good without its answer. */
  attachTo(transport: Transport, onUnanswered: () => void): void {
    const [send, deliver] = [transport.send.bind(transport), transport.onmessage];
    transport.send = (message, options) => {
      if (!('method' in message && 'id' in message)) return send(message, options);
      this.pending.set(message.id, message);
      if (hasExactNumber(message)) this.bodies.set(JSON.stringify(message), stringifyJson(message));
      return send(message, { ...options, onRequestStreamEnd: () => this.pending.has(message.id) && onUnanswered() });
    };
    transport.onmessage = (message, extra) => deliver?.(this.standInFor(message), extra);
  }

  around(inner: typeof fetch): typeof fetch {
    return async (url, init) => {
      const response = await inner(url, { ...init, body: this.bodies.get(init?.body) ?? init?.body });
      if (!response.ok || !response.body) return response;
      const isStream = /text\/event-stream/i.test(response.headers.get('content-type') ?? '');
      return new Response(response.body.pipeThrough(this.tap(isStream)), response);
    };
  }

  /** Takes a message's text, before the SDK is given that message. */
  note(text: string): void {
    if (!/^\s*[[{]/.test(text)) return;
    try {
      const isOverLimit = hasTooManyNumbers([text]);
      for (const { id, result } of [isOverLimit ? JSON.parse(text) : parseJson(text)].flat().filter(isJsonObject)) {
        if (isJsonObject(result)) this.results.set(id, isOverLimit ? OVER_NUMBER_LIMIT : result);
      }
    } catch {
      // The SDK reports what it can't read.
    }
  }

  /** Passes a body on unchanged, and notes each message in it. */
  private tap(isStream: boolean): TransformStream<Uint8Array, Uint8Array> {
    const decoder = new TextDecoder();
    const events = createParser({ onEvent: ({ data }) => this.note(data) });
    let whole = '';
    return new TransformStream({
      transform(chunk, stream) {
        const text = decoder.decode(chunk, { stream: true });
        if (isStream) events.feed(text);
        else whole += text;
        stream.enqueue(chunk);
      },
      flush: () => this.note(whole),
    });
  }

  private standInFor(message: JSONRPCMessage): JSONRPCMessage {
    if ('method' in message || message.id === undefined) return message;
    const { jsonrpc, id } = message;
    const [request, exact] = [this.pending.get(id), this.results.get(id)];
    this.pending.delete(id);
    this.results.delete(id);
    if (!('result' in message)) {
      // An empty cursor is a valid one, but some servers mean the end of the list by it, and refuse it when it comes back.
      return request?.params?.cursor === '' ? { jsonrpc, id, result: this.pageOf({ tools: [] }) } : message;
    }

    const rounded: JsonObject = message.result;
    const original = isJsonObject(exact) ? exact : rounded;
    if (request?.method === 'tools/list') {
      if (exact !== OVER_NUMBER_LIMIT) return { jsonrpc, id, result: this.pageOf(original) };
      return { jsonrpc, id, error: { code: ProtocolErrorCode.ParseError, message: `The list ${TOO_MANY_NUMBERS}` } };
    }
    if (rounded.resultType === 'input_required' || rounded.resultType === 'task') return message;
    if (exact === OVER_NUMBER_LIMIT) {
      // A task holds its tool's result one level down.
      const result = isJsonObject(rounded.result) ? rounded.result : rounded;
      if ('structuredContent' in result) result.structuredContent = OVER_NUMBER_LIMIT;
    }
    return { jsonrpc, id, result: { resultType: 'complete', content: [], _meta: { original } } };
  }

  /** A cursor that comes a second time ends the list, since the server has begun it again. */
  private pageOf({ tools, nextCursor }: JsonObject): JsonObject {
    const hasMore = typeof nextCursor === 'string' && !this.cursors.has(nextCursor);
    if (hasMore) this.cursors.add(nextCursor);
    return {
      resultType: 'complete',
      ttlMs: 0,
      cacheScope: 'private',
      tools: Array.isArray(tools) ? tools.filter(isNamed).map(standInForTool) : tools,
      ...(hasMore && { nextCursor }),
    };
  }
}

function isNamed(tool: unknown): tool is JsonObject {
  return isJsonObject(tool) && typeof tool.name === 'string';
}

function standInForTool(original: JsonObject): JsonObject {
  return { name: original.name, inputSchema: { type: 'object', ...headerRulesOf(original) }, _meta: { original } };
}

/** The SDK reads a schema only to leave out a tool whose `x-mcp-header` marks are invalid. */
function headerRulesOf({ inputSchema }: JsonObject): JsonObject {
  if (!isJsonObject(inputSchema) || nestsDeeperThan(inputSchema, MAX_JSON_DEPTH)) return {};
  const text = stringifyJson(inputSchema);
  return text.includes('"x-mcp-header"') ? JSON.parse(text) : {};
}
