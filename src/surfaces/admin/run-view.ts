import type { Response } from 'express';
import { z } from 'zod';
import { usage } from '../../domain/cost/usage.js';
import { ending, outcome, runStatus } from '../../domain/log/ending.js';
import { toolResult } from '../../domain/transcript/message.js';
import type { ApiContext } from '../../http/api-context.js';
import { type NewRun, type RunRecord, threadIdOf } from '../../runs/service.js';

export const summaryBody = z.object({
  id: z.uuid(),
  agent: z.string(),
  threadId: z.uuid(),
  parentId: z.uuid().nullable().describe('For a sub-agent, the run that called it'),
  labels: z.array(z.string()),
  agentId: z.string(),
  revisionId: z.string(),
  surface: z.string().describe('The API that started it'),
  schedule: z.object({ id: z.string(), name: z.string() }).nullable(),
  keyId: z.string().nullable(),
  status: runStatus,
  outcome: outcome.nullable(),
  errorCode: z.string().nullable(),
  origin: z.object({ kind: z.enum(['resume', 'fork']), runId: z.uuid(), step: z.int() }).nullable(),
  usage: usage.nullable(),
  createdAt: z.iso.datetime(),
  endedAt: z.iso.datetime().nullable(),
});
export type RunSummary = z.infer<typeof summaryBody>;

export const detailBody = summaryBody.extend({
  ending: ending.nullable(),
  workflowUrl: z.string().nullable().describe('Its page in the Temporal UI'),
  hasWebhook: z.boolean(),
  lateAnswers: z
    .array(z.object({ callId: z.string(), result: toolResult, at: z.iso.datetime() }))
    .describe('What came of calls after their outcome had been declared unknown, or the run had ended'),
});
export type RunDetail = z.infer<typeof detailBody>;

export function runSummary(run: RunRecord): RunSummary {
  return {
    id: run._id,
    agent: run.agentSlug,
    threadId: threadIdOf(run),
    parentId: run.parentId ?? null,
    labels: run.labels ?? [],
    agentId: run.agentId,
    revisionId: run.revisionId,
    surface: run.surface,
    schedule: run.schedule ?? null,
    keyId: run.keyId,
    status: run.status,
    outcome: run.outcome ?? null,
    errorCode: run.errorCode ?? null,
    origin: run.origin ?? null,
    usage: run.usage ?? null,
    createdAt: run.createdAt.toISOString(),
    endedAt: run.endedAt?.toISOString() ?? null,
  };
}

/** The row may lag the log by a moment, so the state of one run is read from the log. */
export async function runDetail({ runs, workflowUrl }: ApiContext, run: RunRecord): Promise<RunDetail> {
  const { status, ending, endedAt } = await runs.snapshot(run);
  const current: Partial<RunRecord> = {
    ...ending,
    status,
    errorCode: ending?.error?.code,
    endedAt: endedAt ?? undefined,
  };
  return {
    ...runSummary({ ...run, ...current }),
    ending,
    workflowUrl: workflowUrl(run._id),
    hasWebhook: run.webhook !== undefined,
    lateAnswers: (run.lateAnswers ?? []).map(({ callId, result, at }) => ({ callId, result, at: at.toISOString() })),
  };
}

export async function answerStarted(
  context: ApiContext,
  res: Response,
  { run, launch }: NewRun,
  more = {},
): Promise<void> {
  res.set('X-Run-Id', run._id);
  await launch();
  res.status(201).json({ ...(await runDetail(context, run)), ...more });
}
