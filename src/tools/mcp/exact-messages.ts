import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { ErrorCode } from '@modelcontextprotocol/sdk/types.js';
import { createParser } from 'eventsource-parser';
import {
  hasExactNumber,
  hasTooManyNumbers,
  isJsonObject,
  type JsonObject,
  parseJson,
  stringifyJson,
  TOO_MANY_NUMBERS,
} from '../../domain/json/json.js';

/**
 * Keeps numbers exact through one session. The SDK's transports use `JSON.stringify` and `JSON.parse`, and have no hook
 * for either. So each message is seen on both sides of them: as an object at the transport, and as text at `fetch`.
 */
export class ExactMessages {
  /** The exact text of each message to send, by the text that the SDK makes of it. */
  private readonly bodies = new Map<unknown, string>();
  /** Results as they came, by their request's id, until the SDK has read them too. */
  private readonly results = new Map<unknown, JsonObject>();
  /** The ids of results with too many numbers to be read exactly. The SDK's rounded ones must not be used. */
  private readonly overLimit = new Set<unknown>();

  /** For a transport that is connected, and was given a `fetch` from `around`. */
  attachTo(transport: Transport): void {
    const [send, deliver] = [transport.send.bind(transport), transport.onmessage];
    transport.send = (message, options) => {
      if (hasExactNumber(message)) this.bodies.set(JSON.stringify(message), stringifyJson(message));
      return send(message, options);
    };
    transport.onmessage = (message, extra) => {
      if ('result' in message && this.overLimit.delete(message.id)) {
        const { jsonrpc, id, result } = message;
        const error = { code: ErrorCode.ParseError, message: `The list ${TOO_MANY_NUMBERS}` };
        if (result.tools) return deliver?.({ jsonrpc, id, error }, extra);
        replaceStructure(result);
      } else if ('result' in message) this.restore(message.id, message.result);
      deliver?.(message, extra);
    };
  }

  around(inner: typeof fetch): typeof fetch {
    return async (url, init) => {
      const response = await inner(url, { ...init, body: this.bodies.get(init?.body) ?? init?.body });
      if (!response.ok || !response.body) return response;
      const isStream = /text\/event-stream/i.test(response.headers.get('content-type') ?? '');
      return new Response(response.body.pipeThrough(this.tap(isStream)), response);
    };
  }

  /** Passes a body on unchanged, and notes each message in it before the SDK can have read that. */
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

  private note(text: string): void {
    if (!/^\s*[[{]/.test(text)) return;
    try {
      const isOverLimit = hasTooManyNumbers([text]);
      for (const { id, result } of [isOverLimit ? JSON.parse(text) : parseJson(text)].flat().filter(isJsonObject)) {
        if (!isJsonObject(result)) continue;
        if (isOverLimit) this.overLimit.add(id);
        else this.results.set(id, result);
      }
    } catch {
      // The SDK reports what it can't read.
    }
  }

  /** Only the parts that hold a tool's own JSON. The SDK insists on plain numbers in the protocol's fields. */
  private restore(id: unknown, result: JsonObject): void {
    const exact = this.results.get(id);
    if (!exact) return;
    this.results.delete(id);
    if (exact.structuredContent) result.structuredContent = exact.structuredContent;
    if (!Array.isArray(result.tools) || !Array.isArray(exact.tools)) return;
    for (const [index, tool] of result.tools.entries()) {
      if (isJsonObject(tool)) tool.inputSchema = exact.tools[index]?.inputSchema;
    }
  }
}

/** The call was made, so this is still a result and not a failure. Any text that came with it is kept. */
function replaceStructure(result: JsonObject): void {
  if (!result.structuredContent) return;
  result.structuredContent = undefined;
  const content: unknown[] = Array.isArray(result.content) ? result.content : [];
  if (content.some((part) => isJsonObject(part) && part.type === 'text')) return;
  result.content = [{ type: 'text', text: `[a result that ${TOO_MANY_NUMBERS}]` }, ...content];
}
