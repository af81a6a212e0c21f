import { z } from 'zod';
import { decision, type WaitRecord } from '../domain/wait.js';

export const decisionBody = z.strictObject({ decision, reason: z.string().max(10_000).optional() });

export interface ApprovalView
  extends Pick<WaitRecord, 'id' | 'tool' | 'arguments' | 'kind' | 'runId' | 'agent' | 'cause'> {
  createdAt: string;
  expiresAt?: string;
  decision?: z.infer<typeof decision>;
  reason?: string;
  by?: string;
}

/** A call that waits, or waited, for a person, as the Invoke API and the admin API both show it. */
export function approvalView(record: WaitRecord): ApprovalView {
  const { id, tool, kind, runId, agent, cause, openedAt, expiresAt, resolution } = record;
  return {
    ...{ id, tool, arguments: record.arguments, kind, runId, agent, cause },
    createdAt: new Date(openedAt).toISOString(),
    expiresAt: expiresAt === undefined ? undefined : new Date(expiresAt).toISOString(),
    ...(resolution && 'decision' in resolution && resolution),
  };
}
