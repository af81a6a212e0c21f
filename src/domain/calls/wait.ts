import { z } from 'zod';
import { usage } from '../cost/usage.js';
import { connectionRef } from '../tools/mcp-connection.js';
import { type ToolResult, toolResult } from '../transcript/message.js';
import { unknownOutcome } from './unknown-outcome.js';

/** What a person can say of a call: before it is made, and after its outcome was lost. */
export const DECISIONS = { approval: ['approve', 'reject'], unknown: ['happened', 'resend', 'reject'] } as const;
export const decision = z.enum(['approve', 'reject', 'happened', 'resend']);
export type Decision = z.infer<typeof decision>;

/**
 * Why a tool call stands still: for a person's approval or word on an unknown outcome, a client's result, a sub-agent, or an
 * operator's connecting an MCP server. That last can also hold up the listing of tools.
 */
export const wait = z.object({
  id: z.string(),
  kind: z.enum(['approval', 'unknown', 'client', 'sub_agent', 'connection']),
  callId: z.string(),
  providerId: z.string(),
  tool: z.string(),
  /** Exactly what is, or was, sent: checked, and with the defaults filled in. */
  arguments: z.record(z.string(), z.unknown()),
  /** How the outcome was lost. */
  cause: z.string().optional(),
  /** When it is rejected if nobody has decided, in epoch milliseconds. */
  expiresAt: z.number().optional(),
  child: z.object({ runId: z.string(), agentId: z.string(), agent: z.string(), deadline: z.number() }).optional(),
  connection: connectionRef.optional(),
});
export type Wait = z.infer<typeof wait>;

export const resolution = z.union([
  z.object({ decision, reason: z.string().optional(), by: z.string() }),
  z.object({
    result: toolResult,
    /** Of the client's request that brought it, so that a retry can't be taken for the answer to a later call. */
    idempotency: z.object({ key: z.string(), fingerprint: z.string() }).optional(),
  }),
]);
export type Resolution = z.infer<typeof resolution>;

export const closing = z.object({ waitId: z.string(), resolution });
export type Closing = z.infer<typeof closing>;

/** A wait with its history, as it shows on its own run and on each run above that. */
export const waitRecord = wait.extend({
  runId: z.string(),
  agent: z.string(),
  openedAt: z.number(),
  resolution: resolution.optional(),
  /** The answer that was thought lost, which outranks any decision. */
  lateAnswer: toolResult.optional(),
});
export type WaitRecord = z.infer<typeof waitRecord>;

/** What a sub-agent's run tells its parent's log. Each report stands in place of the one before. */
export const subAgentReport = z.object({
  /** The length of the sub-agent's log, so that a late report can't undo a newer one. */
  seq: z.int(),
  usage,
  knownCostUsd: z.number(),
  isPaused: z.boolean(),
  /** Those that have opened or closed since the last report. */
  approvals: z.array(waitRecord),
  /** The addresses of the MCP servers that it, or a run below it, waits to have connected. */
  awaitedServers: z.array(z.string()).optional(),
  result: toolResult.optional(),
});
export type SubAgentReport = z.infer<typeof subAgentReport>;

export function isForPerson<T extends Pick<Wait, 'kind'>>(wait: T): wait is T & { kind: keyof typeof DECISIONS } {
  return wait.kind === 'approval' || wait.kind === 'unknown';
}

/** The result that a closed wait gives its call; or nothing, if the call is now to be made. */
export function resultOf({ kind, cause = '', resolution, lateAnswer }: WaitRecord): ToolResult | undefined {
  if (lateAnswer) return lateAnswer;
  if (!resolution || 'result' in resolution) return resolution?.result;
  const reason = resolution.reason ? ` The reason given: ${resolution.reason}` : '';
  if (resolution.decision === 'happened') {
    return {
      status: 'ok',
      content: `Its answer was lost, but a person has confirmed that this call took effect.${reason}`,
    };
  }
  if (resolution.decision !== 'reject') return undefined;
  if (kind === 'approval')
    return { status: 'rejected', content: `This call was not approved, and was not made.${reason}` };
  const lost = unknownOutcome(cause);
  return { ...lost, content: lost.content + reason };
}
