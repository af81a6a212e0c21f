import { z } from 'zod';
import { usage } from '../cost/usage.js';
import { artifact } from '../transcript/file.js';

export const failure = z.object({
  code: z.enum([
    'model_error',
    'empty_reply',
    'invalid_output',
    'tool_error',
    'max_iterations',
    'budget_exceeded',
    'run_too_large',
    'timeout',
    'orphaned_run',
    'worker_crashed',
    'internal_error',
  ]),
  message: z.string(),
});
export type Failure = z.infer<typeof failure>;

export const outcome = z.enum(['success', 'partial', 'fail']);
export type Outcome = z.infer<typeof outcome>;

export const finalStatus = z.enum(['completed', 'errored', 'cancelled']);
export const runStatus = z.enum(['queued', 'running', 'waiting', ...finalStatus.options]);
export type RunStatus = z.infer<typeof runStatus>;

/** Why a run is to end. */
export type Cause =
  { status: 'completed' } | { status: 'cancelled'; interrupted?: true } | { status: 'errored'; error: Failure };

/** A run's whole result, so that a reader needs the last event of the log and no other. */
export const ending = z.object({
  status: finalStatus,
  error: failure.optional(),
  /** It was cancelled by a later message in its thread. */
  interrupted: z.literal(true).optional(),
  outcome: outcome.nullable(),
  text: z.string().nullable(),
  /** The answer as the object that the agent's output schema asks for. */
  json: z.record(z.string(), z.unknown()).optional(),
  artifacts: z.array(artifact),
  usage,
  /** Where the whole cost is unknown, the part of it that is known. */
  knownCostUsd: z.number().optional(),
  /** The part of the known cost that is its sub-agents', and that their own runs are charged for. */
  subAgentCostUsd: z.number().optional(),
  /** Model calls that were cut off before they reported their usage. They may be billed, and aren't in `usage`. */
  unmeteredCalls: z.int().optional(),
  /** The workspace's own key paid for a model call. */
  ownKey: z.literal(true).optional(),
  /** The ids of its calls that may or may not have had their effect. */
  unknownCalls: z.array(z.string()).optional(),
  /** How many of its steps were taken over from a worker that had died or stopped. */
  recoveries: z.int().optional(),
  turns: z.int(),
  durationMs: z.int(),
});
export type Ending = z.infer<typeof ending>;

export function errored(code: Failure['code'], message: string): Cause {
  return { status: 'errored', error: { code, message } };
}

/** A run whose start failed did nothing, so its idempotency key may start another. */
export function neverBegan(lastSeq: number, ending: Ending): boolean {
  return lastSeq <= 2 && ending.error?.code === 'internal_error';
}
