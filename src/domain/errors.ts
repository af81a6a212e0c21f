export type RefusalCode =
  | 'invalid_request'
  | 'invalid_json'
  | 'invalid_multipart'
  | 'invalid_agent'
  | 'unknown_inputs'
  | 'missing_inputs'
  | 'invalid_file'
  | 'model_unavailable'
  | 'tool_unavailable'
  | 'agent_not_published'
  | 'missing_key'
  | 'invalid_key'
  | 'insufficient_balance'
  | 'forbidden'
  | 'not_found'
  | 'method_not_allowed'
  | 'conflict'
  | 'body_too_large'
  | 'unsupported_encoding'
  | 'rate_limited'
  | 'start_failed'
  | 'draining';

/** A request that Holdfast won't carry out. The message is for the caller; each surface only renders it. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly code: RefusalCode,
    message: string,
    readonly details: Record<string, unknown> = {},
  ) {
    super(message);
  }
}

/** Something that Holdfast stands on is down or full. The same work may succeed later, so it never ends a run. */
export class Unavailable extends Error {
  override readonly name = 'Unavailable';
}

/** A start failed after its run may have been accepted. The caller must be told the run's id, since it may go on. */
export class StartInterrupted extends Error {
  override readonly name = 'StartInterrupted';

  constructor(
    readonly runId: string,
    cause: unknown,
  ) {
    super(messageOf(cause), { cause });
  }
}

/** A fault that the operator must mend. Commands print the message alone, so it says what to do. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

export function found<T>(value: T | null | undefined, what: string): T {
  if (value === null || value === undefined) throw new Refusal('not_found', `${what} not found`);
  return value;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code that Node, a driver or an SDK put on an error. */
export function codeOf(error: unknown): string | number | undefined {
  return (error as { code?: string | number } | null | undefined)?.code;
}

/** What lies at the bottom of a chain such as "fetch failed", "connect ECONNREFUSED". */
export function rootCauseOf(error: unknown): string {
  if (error instanceof Error && error.cause !== undefined) return rootCauseOf(error.cause);
  return messageOf(error) || String(codeOf(error));
}

/** Asks for another attempt at a step. The message goes into Temporal's history, so it holds nothing of the run's content. */
export class RetryLater extends Error {
  override readonly name = 'RetryLater';

  constructor(
    message: string,
    readonly delayMs = 0,
  ) {
    super(message);
  }
}

/** A step has found that its run's log is gone. */
export class RunDeleted extends Error {
  override readonly name = 'RunDeleted';
}

/** A store failed before a tool's call was sent, so the call can be made once the store is back. */
export class UnavailableBeforeCall extends Unavailable {}
