import { parseJson, stringifyJson } from '../../domain/json/json.js';
import { ADMIN_API } from './address.js';
import { sessionToken, setSessionToken } from './session.js';

export class ApiError extends Error {
  /** A `status` of 0 means that no answer came. */
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function isTransient(error: unknown): boolean {
  return !(error instanceof ApiError) || error.status === 0 || error.status >= 500;
}

export interface RequestOptions {
  method?: string;
  /** A `FormData` is sent as a form, and anything else as JSON. */
  body?: unknown;
  signal?: AbortSignal;
  /** In place of the session's token. */
  bearer?: string;
}

export async function open(path: string, { method, body, signal, bearer }: RequestOptions = {}): Promise<Response> {
  const token = bearer ?? sessionToken() ?? '';
  const isJson = body !== undefined && !(body instanceof FormData);
  const response = await fetch(ADMIN_API + path, {
    method,
    signal,
    headers: { Authorization: `Bearer ${asHeader(token)}`, ...(isJson && { 'Content-Type': 'application/json' }) },
    body: isJson ? stringifyJson(body) : (body as FormData | undefined),
  }).catch(() => {
    throw new ApiError(0, "Holdfast can't be reached");
  });
  if (response.ok) return response;

  if (response.status === 401 && token === sessionToken()) setSessionToken(null);
  // A proxy in front answers in a shape of its own.
  const answer = await response.json().catch(() => undefined);
  throw new ApiError(response.status, answer?.error?.message ?? `The server answered ${response.status}`);
}

export async function request<T>(path: string, options?: RequestOptions): Promise<T> {
  const response = await open(path, options);
  return response.status === 204 ? (undefined as T) : parseJson<T>(await response.text());
}

/** A header holds bytes, and an admin key may be any text. */
function asHeader(text: string): string {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join('');
}
