import type { Response } from 'express';
import type { Ending } from '../../domain/ending.js';
import type { ApiContext } from '../../http/api-context.js';
import { snapshotOf } from '../../runs/snapshot.js';
import { type AcceptedRun, launchRun } from '../../runs/start.js';
import { threadIdOf } from '../../runs/threads.js';
import type { RunRow } from '../../store/collections.js';

export interface RunSummary extends Pick<RunRow, 'agentId' | 'revisionId' | 'surface' | 'keyId' | 'status'> {
  id: string;
  agent: string;
  threadId: string;
  parentId: string | null;
  schedule: RunRow['schedule'] | null;
  labels: string[];
  outcome: Ending['outcome'];
  errorCode: string | null;
  origin: RunRow['origin'] | null;
  usage: Ending['usage'] | null;
  createdAt: string;
  endedAt: string | null;
}

export interface RunDetail extends RunSummary {
  ending: Ending | null;
  workflowUrl: string | null;
  hasWebhook: boolean;
}

export function runSummary(run: RunRow): RunSummary {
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
export async function runDetail({ engine, workflowUrl }: ApiContext, run: RunRow): Promise<RunDetail> {
  const { status, ending, endedAt } = await snapshotOf(engine, run);
  const current: Partial<RunRow> = { ...ending, status, errorCode: ending?.error?.code, endedAt: endedAt ?? undefined };
  return {
    ...runSummary({ ...run, ...current }),
    ending,
    workflowUrl: workflowUrl(run._id),
    hasWebhook: run.webhook !== undefined,
  };
}

export async function answerStarted(context: ApiContext, res: Response, run: AcceptedRun, more = {}): Promise<void> {
  res.set('X-Run-Id', run.row._id);
  await launchRun(context.engine, run);
  res.status(201).json({ ...(await runDetail(context, run.row)), ...more });
}
