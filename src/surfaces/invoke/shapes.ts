import { z } from 'zod';
import type * as client from '../../client/types.js';
import { usage } from '../../domain/cost/usage.js';
import { jsonObject } from '../../domain/json/json-object.js';
import { failure, finalStatus, outcome, runStatus } from '../../domain/log/ending.js';
import { approval } from '../../http/approval-view.js';

export const invokeQuery = z.object({
  on_disconnect: z
    .enum(['cancel', 'continue'])
    .default('cancel')
    .describe('What closing the connection does to the run. With an Idempotency-Key it never cancels'),
});

const errorType = z.enum(['timeout', 'execution_error', 'internal_error', 'orphaned_run']);
export type ErrorType = z.infer<typeof errorType>;

export const artifact = z.object({
  id: z.string(),
  filename: z.string(),
  contentType: z.string(),
  sizeBytes: z.int(),
  url: z.url().describe('It is stable, and needs the key'),
});

export const result = z.object({
  id: z.uuid(),
  status: finalStatus.describe('How the run ended'),
  outcome: outcome.nullable().describe('How good its work is, where it was judged'),
  durationMs: z.int(),
  output: z.object({
    text: z.string().nullable().describe("The answer, or the text so far of a run that didn't complete"),
    json: jsonObject.optional().describe('The answer of an agent with an outputSchema'),
    artifacts: z.array(artifact),
  }),
  usage: usage.omit({ cacheWriteTokens: true }).describe("A figure that the provider didn't report is null"),
  error: failure.extend({ type: errorType }).optional(),
}) satisfies z.ZodType<client.RunResult>;
export type InvokeResult = z.infer<typeof result>;

export const accepted = z.object({ id: z.uuid() });

export const status = z.object({
  id: z.uuid(),
  status: runStatus,
  turn: z.int(),
  doing: z.string(),
  stale: z.literal(true).optional().describe("No worker answered, so this is what the run's log says is due"),
}) satisfies z.ZodType<client.RunStatus>;
export type Status = z.infer<typeof status>;

export const approvalList = z.object({ approvals: z.array(approval) });

const timestamp = z.iso.datetime();

/** The data of a stream's frames, by their names. */
export const FRAMES = {
  accept: accepted.extend({ timestamp }),
  ping: z.object({ timestamp }),
  completed: result,
  cancelled: result,
  error: z.union([
    result,
    accepted
      .extend({ error: z.object({ message: z.string(), type: z.literal('internal_error') }) })
      .describe('The run could not be started'),
  ]),
};

const names = z.array(z.string()).optional();

export const errorBody = z.object({
  error: z.string(),
  unknown: names.describe("The inputs that the agent doesn't have"),
  allowed: names.describe('The inputs that it has'),
  missing: names.describe('The required inputs that were left out'),
  code: z.string().optional().describe('What is wrong with a file'),
});
export type ErrorBody = z.infer<typeof errorBody>;
