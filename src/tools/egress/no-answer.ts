import { unknownOutcome } from '../../domain/calls/unknown-outcome.js';
import { rootCauseOf } from '../../domain/errors.js';
import type { ToolResult } from '../../domain/transcript/message.js';
import { NotSent } from './egress.js';

/** The result of a request that got no answer. Throws if it was only interrupted and can be repeated. */
export function noAnswerResult(error: unknown, repeatable: boolean, signal: AbortSignal): ToolResult {
  if (repeatable) signal.throwIfAborted();
  if (error instanceof NotSent) return { status: 'failed', content: `The request was not sent: ${error.message}.` };
  if (!repeatable) return unknownOutcome(rootCauseOf(error));
  return { status: 'failed', content: `The request got no response: ${rootCauseOf(error)}.` };
}
