import type { Decision, Wait, WaitRecord } from '../calls/wait.js';
import type { Usage } from '../cost/usage.js';
import { type JsonObject, parseJsonObject } from '../json/json.js';
import type { Ending } from '../log/ending.js';
import type { Reply, ToolCall, ToolResult } from '../transcript/message.js';

/*
 * What a run's readers are told, on any API. Each shape lists its fields, so nothing that is added to the log becomes
 * public by accident: instructions, tool definitions, provider data, worker ids and blob hashes all stay behind.
 */

export interface PublicCall extends Omit<ToolCall, 'native'> {
  /** The arguments as an object. Empty if they aren't a JSON object, in which case the call is refused. */
  input: JsonObject;
}

export type CallResult = Pick<ToolResult, 'status' | 'content'>;

export interface PublicReply {
  /** Whole, including any part that no `text_delta` carried. */
  text: string;
  calls: PublicCall[];
  /** The answer as the object that the output schema asks for. */
  json?: JsonObject;
  /** It doesn't fit the output schema, and the model is asked again. */
  isRejected: boolean;
}

/** A call that waits, or waited, for a person. It may be a sub-agent's. */
export type Approval = WaitRecord;

export interface PublicArtifact {
  id: string;
  filename: string;
  contentType: string;
  size: number;
}

/** How a run ended. Blocking replies, run views and webhooks all render this. */
export interface RunResult
  extends Pick<
    Ending,
    | 'status'
    | 'error'
    | 'interrupted'
    | 'outcome'
    | 'text'
    | 'json'
    | 'usage'
    | 'knownCostUsd'
    | 'ownKey'
    | 'durationMs'
  > {
  artifacts: PublicArtifact[];
}

/**
 * Why text is void: its model call was `interrupted` by a crash or a stop, or `failed`; the output schema or the
 * evaluator `rejected` the answer; it was `superseded`, because a message came in while it was being written; or it
 * turned out to be `reasoning`.
 */
export type VoidReason = 'interrupted' | 'failed' | 'rejected' | 'superseded' | 'reasoning';

interface CallProgress {
  call: PublicCall;
  /** An `approval_requested` with the call's id came first. */
  neededApproval: boolean;
}

export type PublicEventBody =
  | { type: 'run_queued' }
  /** A resumed or forked run may begin with calls that are still to be made. */
  | { type: 'run_started'; calls: PublicCall[] }
  /** Once for each attempt. */
  | { type: 'model_started' }
  | { type: 'text_delta'; text: string }
  /** All text since the last `text_voided`, or the last reply with calls, is to be thrown away. */
  | { type: 'text_voided'; reason: VoidReason }
  | { type: 'reply'; reply: PublicReply }
  /** Once for each call, however often a worker claims it. `input` is what is sent, which an approval has fixed. */
  | ({ type: 'call_started'; input: JsonObject } & CallProgress)
  | ({ type: 'call_finished'; result: CallResult; wasStarted: boolean } & CallProgress)
  /** One of the run's own calls begins to wait. Others may go on meanwhile. */
  | { type: 'call_waiting'; call: PublicCall; kind: Wait['kind']; subAgent?: { agentId: string; input: string } }
  /** A sub-agent's approval may already have its resolution when it is first reported. */
  | { type: 'approval_requested'; approval: Approval }
  /** With `isLast`, no approval is left open. */
  | { type: 'approval_decided'; approval: Approval; decision: Decision; by: string; isLast: boolean }
  | { type: 'evaluation_started' }
  | { type: 'run_ended'; result: RunResult };

export interface EventEnvelope {
  /** The position to resume from. Several events may share one. */
  seq: number;
  /** Epoch milliseconds. */
  at: number;
  /** Arguments and results in it are placeholders. */
  isRedacted?: true;
}

export type PublicEvent = PublicEventBody & EventEnvelope;

/** All that is known of a tool outside its definition. */
export interface PublicTool {
  name: string;
  type: string;
  needsApproval: boolean;
}

/** A message's index is its place in its thread, from 1. */
export type PublicMessage = { index: number } & (
  | { role: 'user'; text: string }
  | { role: 'assistant'; text: string; calls: PublicCall[] }
  | { role: 'tool'; call: PublicCall; result: CallResult }
);

/** What a run waits for. */
export interface OpenWaits {
  approvals: Approval[];
  /** The calls whose results the client is to send. Listed once nothing else is left to happen in the run. */
  clientCalls: PublicCall[];
}

export interface RunSetup {
  model: string;
  timeoutMs: number;
  maxIterations: number;
  maxCostUsd?: number;
  /** Whose memory the run uses. */
  entityId?: string;
  /** The user's message that the run was started for. */
  message: string;
  tools: PublicTool[];
}

export interface TurnSummary {
  /** From 1, within this run. */
  number: number;
  reply: PublicReply;
  /** What was said after the run's previous reply, ending with this one. */
  messages: PublicMessage[];
  /** How much of the time limit has been used. */
  workedMs: number;
  usage: Usage;
}

/** A segment has all public events, and these, which depend on the run's whole past. */
export type SegmentEventBody =
  | PublicEventBody
  | { type: 'segment_started'; setup: RunSetup }
  /** All of the run's tools, now that its MCP servers have listed theirs. */
  | { type: 'tools_changed'; tools: PublicTool[] }
  | { type: 'turn_finished'; turn: TurnSummary }
  /** Ends the segment. With no open waits, the run is held after a restore. `usage` is the run's so far. */
  | ({ type: 'run_waiting'; text: string; usage: Usage } & OpenWaits);

export type SegmentEvent = SegmentEventBody & EventEnvelope;
export type EventOf<Type extends SegmentEvent['type']> = Extract<SegmentEvent, { type: Type }>;

export function publicCall({ id, providerId, name, arguments: text }: Omit<ToolCall, 'native'>): PublicCall {
  return { id, providerId, name, arguments: text, input: parseJsonObject(text) ?? {} };
}

export function publicReply({ text, calls, json, objection }: Reply): PublicReply {
  return { text, calls: calls.map(publicCall), json, isRejected: objection !== undefined };
}

export function runResult(ending: Ending): RunResult {
  const { status, error, interrupted, outcome, text, json, usage, knownCostUsd, ownKey, durationMs } = ending;
  const artifacts = ending.artifacts.map(({ id, filename, contentType, content }) => {
    return { id, filename, contentType, size: content.size };
  });
  return { status, error, interrupted, outcome, text, json, artifacts, usage, knownCostUsd, ownKey, durationMs };
}
