import { z } from 'zod';
import { agentSchema } from '../agent/agent.js';
import { closing, subAgentReport, wait } from '../calls/wait.js';
import { usage } from '../cost/usage.js';
import { reach } from '../recall/memory.js';
import { listedTool } from '../tools/mcp-tool.js';
import { artifact, folder, runFile } from '../transcript/file.js';
import { reply, toolCall, toolOffer, toolResult } from '../transcript/message.js';
import { failedAttempt } from './attempts.js';
import { ending, outcome } from './ending.js';

/** The ids of a run's span, and of the span that it stands under. */
const runTrace = z.object({ traceId: z.string(), spanId: z.string(), parentId: z.string().optional() });
export type RunTrace = z.infer<typeof runTrace>;

/** All that a run needs, fixed when it is accepted, so that no later change to the agent or to Holdfast alters it. */
export const runPlan = z.object({
  workspaceId: z.string().optional(),
  /** The agent's workspace, where that is another. Its secrets and model keys are the ones that are used. */
  ownerId: z.string().optional(),
  /** The thread whose past the run takes up before its first turn. */
  threadId: z.string().optional(),
  /** For a sub-agent: the call that started it, and the slugs of the agents above it. */
  parent: z.object({ runId: z.string(), callId: z.string(), chain: z.array(z.string()) }).optional(),
  /** The calls of the runs above it, and of their earlier sub-agents, whose outcome is unknown. */
  doubts: z.array(toolCall).optional(),
  /** The model is to be called with the workspace's own key. */
  ownKey: z.literal(true).optional(),
  /** The memory stores and knowledge bases that the agent declares, and whose memory it uses. */
  reach: reach.optional(),
  entityId: z.string().optional(),
  agent: agentSchema,
  model: z.string(),
  /** Null where the run isn't judged. */
  evaluator: z.string().nullable(),
  inputs: z.record(z.string(), z.unknown()),
  /** What the caller sent, where `inputs` differs: kept for typed inputs, and where the defaults are another workspace's. */
  sentInputs: z.record(z.string(), z.unknown()).optional(),
  files: z.array(runFile),
  prompt: z.object({ system: z.string(), user: z.string() }),
  timeoutMs: z.int(),
  /** How large its log may grow. */
  maxLog: z.object({ events: z.int(), bytes: z.int() }).optional(),
  trace: runTrace.optional(),
});
export type RunPlan = z.infer<typeof runPlan>;

/** The event puts an end to a claim that came to no result, whose worker had died or frozen, or had let go of it. */
const takeover = z.enum(['crash', 'stop']).optional();

/**
 * An event with a `worker` is a claim: its step belongs to that event until a later claim or a result. With `alone`, that
 * worker does no other run's step meanwhile.
 */
const claim = { worker: z.string(), takeover, alone: z.literal(true).optional() };

const modelClaim = { model: z.string(), ownKey: z.literal(true).optional(), ...claim };

const modelReply = { type: z.literal('model_finished'), turn: z.int(), reply };
const toolFinished = z.object({
  type: z.literal('tool_finished'),
  callId: z.string(),
  result: toolResult,
  folder: folder.optional(),
});

const toolsListed = z.object({ type: z.literal('tools_listed'), tools: z.array(listedTool) });

const message = { text: z.string(), files: z.array(runFile) };

/** The one that a run was started for has a `folder`: the working folder as the run found it, with the message's files. */
const userMessage = z.object({ type: z.literal('message'), ...message, folder: folder.optional() });
export type UserMessage = z.infer<typeof userMessage>;

const summary = {
  text: z.string(),
  keptTurns: z.int().describe('It stands for all that came before it, but for this many of the latest turns'),
};

const said = z.discriminatedUnion('type', [
  userMessage,
  z.object(modelReply),
  toolFinished,
  z.object({ type: z.literal('summary'), ...summary }),
]);
export type TranscriptEntry = z.infer<typeof said>;

/** What a run takes over from the run that it resumes or forks. It cost this run nothing. */
const recorded = z.discriminatedUnion('type', [toolsListed, ...said.options]);
export type InheritedEntry = z.infer<typeof recorded>;

const historyReference = z
  .object({
    threadId: z.string(),
    position: z.int().describe("This run's position in the thread"),
    runIds: z.array(z.string()).describe('The runs that this one follows directly, which may have been deleted since'),
    length: z.int().describe('How many of the inherited entries are those of earlier runs'),
  })
  .describe('Present where the past is stored once for the whole thread, and not in this log');
export type HistoryReference = z.infer<typeof historyReference>;

export const eventBody = z.discriminatedUnion('type', [
  // What is inherited is part of the first event, so that a crash can't leave a run with half of its past.
  z.object({ type: z.literal('run_created'), plan: runPlan, inherited: z.array(recorded).optional() }),
  z.object({
    type: z.literal('thread_joined'),
    inherited: z.array(said),
    history: historyReference.optional(),
    queuedMs: z.number().optional(),
  }),
  // A message that steers the run. `from` is the run that it would otherwise have been.
  z.object({ type: z.literal('message_added'), from: z.string(), ...message }),
  z.object({ type: z.literal('listing_started'), ...claim }),
  z.object({ type: z.literal('listing_failed'), ...failedAttempt.shape }),
  toolsListed,
  z.object({ type: z.literal('model_started'), turn: z.int(), ...modelClaim }),
  // `startsOver` voids the attempt's earlier text, which has turned out to be reasoning.
  z.object({ type: z.literal('text_delta'), turn: z.int(), text: z.string(), startsOver: z.literal(true).optional() }),
  z.object({ type: z.literal('model_failed'), turn: z.int(), ...failedAttempt.shape }),
  z.object({
    ...modelReply,
    usage,
    tools: z.array(toolOffer).optional().describe("On a run's first reply: the tools that all its turns are offered"),
  }),
  z.object({ type: z.literal('compaction_started'), ...modelClaim }),
  z.object({ type: z.literal('compaction_failed'), ...failedAttempt.shape }),
  z.object({ type: z.literal('compaction_finished'), ...summary, usage }),
  // The next model call has to wait for its turn. `workspaceId` is there if the call is made with that workspace's own key.
  z.object({
    type: z.literal('model_queued'),
    model: z.string(),
    workspaceId: z.string().optional(),
    since: z
      .number()
      .optional()
      .describe('Its place in the queue, where that is earlier than this event. 0 is the front'),
    takeover,
  }),
  z.object({ type: z.literal('model_admitted') }),
  z.object({ type: z.literal('tool_started'), callId: z.string(), ...claim }),
  // The claim's holder gives it back without having sent anything: it had stalled, or a related run has the same call.
  z.object({ type: z.literal('tool_not_sent'), callId: z.string() }),
  // What came of a claim after it had been taken over, and its outcome declared unknown.
  z.object({ type: z.literal('late_answer'), callId: z.string(), claimId: z.string(), result: toolResult }),
  z.object({ type: z.literal('wait_opened'), wait, takeover }),
  // Waits that one request closes are one event, so that a crash can't leave half of them open.
  z.object({ type: z.literal('wait_closed'), ...closing.shape, others: z.array(closing).optional() }),
  z.object({ type: z.literal('sub_agent_reported'), callId: z.string(), report: subAgentReport }),
  toolFinished.extend({ takeover }),
  z.object({ type: z.literal('artifacts_saved'), artifacts: z.array(artifact) }),
  z.object({ type: z.literal('evaluation_started'), ...modelClaim }),
  z.object({ type: z.literal('evaluation_failed'), ...failedAttempt.shape }),
  z.object({
    type: z.literal('evaluation_finished'),
    outcome,
    reason: z.string(),
    usage,
    /** The agent is to try again. */
    revise: z.literal(true).optional(),
  }),
  // The run's clock had gone on through a queue or an outage. With `isIdle`, it stands until the next step begins.
  z.object({ type: z.literal('clock_corrected'), usedMs: z.number(), isIdle: z.boolean() }),
  // After a restore, no step begins until an operator says so. The clock stands from `since`, the time of the backup.
  z.object({ type: z.literal('run_suspended'), since: z.number() }),
  z.object({ type: z.literal('run_unsuspended') }),
  z.object({ type: z.literal('run_ended'), ending }),
  // Never written. It is read in place of an event whose blob is gone.
  z.object({ type: z.literal('event_lost') }),
]);
export type EventBody = z.infer<typeof eventBody>;

export const eventEnvelope = z.object({
  /** Chosen by the writer, who can so recognise its own insert after a lost acknowledgement. */
  id: z.string(),
  seq: z.int().describe("1 for a run's first event, and one more for each after it"),
  at: z.number().describe("Epoch milliseconds, by the writer's clock"),
});
export type RunEvent = EventBody & z.infer<typeof eventEnvelope>;

export type ClaimBody = Extract<EventBody, { worker: string }>;
export type ClaimEvent = Extract<RunEvent, { worker: string }>;
