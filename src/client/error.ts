import { parseJson } from './parse-json.js';
import type { JsonObject } from './types.js';

/** The server refused a request, or stayed away for too long. A run that fails is a result, and not this. */
export class HoldfastError extends Error {
  override readonly name = 'HoldfastError';
  /** Of the last answer, if there was one. */
  readonly status: number | undefined;
  /** That answer's JSON, which may name the `missing` or `unknown` inputs, or a file's fault as `code`. */
  readonly body: JsonObject | undefined;
  /** The run that the request was about. It may still be going on. */
  readonly runId: string | undefined;

  constructor(message: string, about: { status?: number; body?: JsonObject; runId?: string; cause?: unknown } = {}) {
    super(message, 'cause' in about ? { cause: about.cause } : undefined);
    this.status = about.status;
    this.body = about.body;
    this.runId = about.runId;
  }
}

/** The error that an answer stands for, whether it is the Invoke API's, the Runs API's or a proxy's. */
export function refusalOf({ status, statusText }: Response, text: string, runId?: string): HoldfastError {
  const body = objectIn(text);
  const said = (body?.error as JsonObject | undefined)?.message ?? body?.error;
  const names = body?.unknown ?? body?.missing;
  const message = typeof said === 'string' ? said : `The server answered ${status} ${statusText}`.trim();
  return new HoldfastError(Array.isArray(names) ? `${message}: ${names.join(', ')}` : message, { status, body, runId });
}

export function objectIn(text: string): JsonObject | undefined {
  try {
    const value = parseJson<JsonObject | null>(text);
    return typeof value === 'object' && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
