import { z } from 'zod';
import type * as client from '../../client/types.js';
import { jsonObject } from '../../domain/json/json-object.js';
import { failure } from '../../domain/log/ending.js';
import { approval } from '../../http/approval-view.js';
import { count, flag, offsetPage } from '../../http/query.js';

const status = z.enum(['pending', 'running', 'done', 'error']);
export type Status = z.infer<typeof status>;

export const createBody = z.strictObject({ input: jsonObject, revision_id: z.string().min(1).nullish() });

export const listQuery = z.object({
  ...offsetPage,
  status: status.optional(),
});

export const eventsQuery = z.object({
  deltas: flag.describe("Adds the model's text as it comes: text_delta and text_reset"),
  approvals: flag.describe('Adds an approval event for each call that waits for a person'),
});
export type Extras = z.infer<typeof eventsQuery>;
export const eventsHeaders = z.object({
  'Last-Event-ID': count.default(0).describe('The id of the last frame that was seen'),
});

export const errorBody = z.object({ error: z.object({ type: z.string(), message: z.string() }) });
export type ErrorBody = z.infer<typeof errorBody>;

const runError = z.object({
  type: z.enum(['tool_error', 'timeout', 'internal', 'cancelled']),
  message: z.string(),
  code: failure.shape.code.optional(),
});
export type RunError = z.infer<typeof runError>;

const artifacts = z.array(
  z.object({ id: z.string(), filename: z.string(), content_type: z.string(), size_bytes: z.int(), url: z.url() }),
);
export type Artifacts = z.infer<typeof artifacts>;

export const run = z.object({
  id: z.string(),
  agent_id: z.string(),
  revision_id: z.string(),
  status,
  input: jsonObject,
  output: jsonObject.optional(),
  error: runError.optional(),
  artifacts: artifacts.optional(),
  duration_ms: z.int().optional(),
  created_at: z.iso.datetime(),
  completed_at: z.iso.datetime().optional(),
});
export type Run = z.infer<typeof run>;

export const runList = z.object({ runs: z.array(run), total: z.int(), limit: z.int(), offset: z.int() });

const call = { tool: z.string(), call_id: z.string() };

/** In a stream, `type` is the frame's name and the rest is its data. */
export const progress = z.discriminatedUnion('type', [
  z.object({ type: z.literal('planning'), message: z.string() }),
  z.object({ type: z.literal('reasoning'), message: z.string() }),
  z.object({ type: z.literal('tool_call'), ...call, arguments: jsonObject }),
  z.object({ type: z.literal('tool_result'), ...call, result: z.string(), is_error: z.boolean() }),
  z.object({ type: z.literal('text_delta'), text: z.string() }),
  z.object({ type: z.literal('text_reset') }),
  z.object({ type: z.literal('approval'), approval }),
  z.object({ type: z.literal('completed'), message: z.string(), output: jsonObject, artifacts }),
  z.object({ type: z.literal('error'), error: runError }),
]) satisfies z.ZodType<client.Progress>;
export type Progress = z.infer<typeof progress>;

export const eventList = z.object({ events: z.array(progress.and(z.object({ timestamp: z.iso.datetime() }))) });
export type ListedEvent = z.infer<typeof eventList>['events'][number];
