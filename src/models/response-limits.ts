import { MB, megabytes } from '../domain/bytes.js';

/** A reply as it is kept: its text, its calls and its reasoning. */
export const MAX_REPLY_BYTES = 16 * MB;

/** A response on the wire. A stream takes some 300 bytes for each token, so this is about 200,000 of them. */
export const MAX_RESPONSE_BYTES = 64 * MB;
const MAX_ERROR_BYTES = 1 * MB;

export class OverLimit extends Error {
  override readonly name = 'OverLimit';

  constructor(what: string, limit: string) {
    super(`${what} is over the limit of ${limit}`);
  }
}

/** Breaks off a body that passes its limit. The SDKs would read any to its end. `serverEvents` limits a stream itself. */
export function withSizeLimit(send: typeof fetch, { isStreamed }: { isStreamed: boolean }): typeof fetch {
  return async (url, init) => {
    const response = await send(url, init);
    if (response.ok && isStreamed) return response;
    const most = response.ok ? MAX_RESPONSE_BYTES : MAX_ERROR_BYTES;
    let size = 0;
    const limit = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, stream) {
        size += chunk.length;
        if (size > most) throw new OverLimit(response.ok ? "The model's response" : 'Its body', megabytes(most));
        stream.enqueue(chunk);
      },
    });
    return new Response(response.body?.pipeThrough(limit), response);
  };
}
