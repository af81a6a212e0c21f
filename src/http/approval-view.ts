import { z } from 'zod';
import { decision, type WaitRecord } from '../domain/calls/wait.js';
import { jsonObject } from '../domain/json/json-object.js';

export const decisionBody = z.strictObject({ decision, reason: z.string().max(10_000).optional() });

export const approval = z.object({
  id: z.string(),
  tool: z.string(),
  arguments: jsonObject,
  kind: z.enum(['approval', 'unknown']).describe('It is yet to be made, or it was sent and its outcome is unknown'),
  runId: z.uuid().describe("The run that makes the call, which may be a sub-agent's"),
  agent: z.string(),
  cause: z.string().optional().describe('How an unknown outcome was lost'),
  createdAt: z.iso.datetime(),
  expiresAt: z.iso.datetime().optional(),
  decision: decision.optional(),
  reason: z.string().optional(),
  by: z.string().optional(),
});
export type ApprovalView = z.infer<typeof approval>;

/** A call that waits, or waited, for a person, as the Invoke API and the admin API both show it. */
export function approvalView(record: WaitRecord): ApprovalView {
  const { id, tool, kind, runId, agent, cause, openedAt, expiresAt, resolution } = record;
  return {
    ...{ id, tool, arguments: record.arguments, kind: kind === 'unknown' ? kind : 'approval', runId, agent, cause },
    createdAt: new Date(openedAt).toISOString(),
    expiresAt: expiresAt === undefined ? undefined : new Date(expiresAt).toISOString(),
    ...(resolution && 'decision' in resolution && resolution),
  };
}
