import type { BaseAnthropic, ClientOptions } from '@anthropic-ai/sdk/client';
import { withSizeLimit } from '../response-limits.js';
import { CLIENT_OPTIONS } from './messages-api.js';

/** The options that the Bedrock and Vertex clients share. */
export function cloudClientOptions(
  send: typeof fetch,
): Pick<ClientOptions, keyof typeof CLIENT_OPTIONS | 'fetch' | 'middleware'> {
  return {
    ...CLIENT_OPTIONS,
    fetch: withSizeLimit(send, { isStreamed: true }),
    // The SDK adds headers from the environment that are meant for Anthropic. They go before the request is signed.
    middleware: [
      (request, next, { options }) =>
        next({ ...request, headers: new Headers(options?.headers as Record<string, string>) }),
    ],
  };
}

/** The body is given as bytes, since the SDKs would parse text and write it again, and so round its long numbers. */
export function postToCloud(
  client: BaseAnthropic,
  path: string,
  { body, headers, signal }: { body: Buffer; headers: Record<string, string>; signal: AbortSignal },
): Promise<Response> {
  signal.throwIfAborted();
  const options = { body, headers: { ...headers, 'content-type': 'application/json' }, signal };
  return new Promise((resolve, reject) => {
    // The SDKs don't heed the signal while they fetch credentials.
    signal.addEventListener('abort', () => reject(signal.reason), { once: true });
    client.post(path, options).asResponse().then(resolve, reject);
  });
}
