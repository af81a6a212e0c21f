import { z } from 'zod';
import { jsonObject } from '../../domain/json/json-object.js';
import { offsetPage } from '../../http/query.js';

const name = z.string().min(1).max(200);

/** Many clients write a field that they have no value for as null, or as a blank. */
export const createBody = z.strictObject({
  appId: name.nullish(),
  inputs: jsonObject.nullish(),
  chatModelId: name.or(z.literal('')).nullish(),
  workspaceId: name.or(z.literal('')).nullish(),
  webhookUrl: z.string().nullish(),
  threadId: name.nullish(),
  // As in a header. The engine's own keys have a line break.
  idempotencyKey: z
    .string()
    .min(8)
    .max(128)
    .regex(/^\P{Cc}*$/u, 'must have no control characters')
    .nullish(),
});
export type CreateBody = z.infer<typeof createBody>;

export const status = z.enum(['pending', 'running', 'completed', 'failed', 'cancelled']);
export type Status = z.infer<typeof status>;

export const listQuery = z.strictObject({
  appId: name.optional(),
  status: status.optional(),
  ...offsetPage,
});

export const downloadQuery = z.object({ artifactId: name });

export const created = z.object({ id: z.uuid(), status, appId: z.string(), appName: z.string() });
export type Created = z.infer<typeof created>;

const result = z.object({
  text: z.string(),
  artifacts: z.array(z.object({ id: z.string(), title: z.string(), type: z.string(), url: z.url() })),
});

const errorCode = z.enum(['EXECUTION_FAILED', 'BUDGET_EXCEEDED', 'TIMEOUT', 'ORPHANED_RUN', 'INTERNAL_ERROR']);
export type ErrorCode = z.infer<typeof errorCode>;

export const run = z.object({
  id: z.uuid(),
  status,
  threadId: z.uuid().nullable(),
  result: result.nullable(),
  errorCode: errorCode.nullable(),
  startedAt: z.iso.datetime().nullable(),
  completedAt: z.iso.datetime().nullable(),
  createdAt: z.iso.datetime(),
});
export type Run = z.infer<typeof run>;

export const runList = z.object({ runs: z.array(run), limit: z.int(), offset: z.int() });
export type RunList = z.infer<typeof runList>;

export const cancelled = z.object({ success: z.literal(true) });
export type Cancelled = z.infer<typeof cancelled>;

export const webhookBody = run
  .pick({ status: true, result: true, errorCode: true })
  .extend({ runId: z.uuid(), threadId: z.uuid() });
export type WebhookBody = z.infer<typeof webhookBody>;

export const errorBody = z.object({
  error: z.string(),
  message: z.string(),
  available: z.number().optional().describe('With INSUFFICIENT_CREDITS, in US dollars, as is `required`'),
  required: z.number().optional(),
});
export type ErrorBody = z.infer<typeof errorBody>;
