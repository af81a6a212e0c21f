import { z } from 'zod';
import { agentSchema } from './agent.js';
import { ending, outcome } from './ending.js';
import { artifact, folder, runFile } from './file.js';
import { reply, toolResult } from './message.js';
import { usage } from './usage.js';

/** All that a run needs, fixed when it is accepted, so that no later change to the agent or to Holdfast alters it. */
export const runPlan = z.object({
  agent: agentSchema,
  model: z.string(),
  /** Null where the run isn't judged. */
  evaluator: z.string().nullable(),
  inputs: z.record(z.string(), z.unknown()),
  files: z.array(runFile),
  prompt: z.object({ system: z.string(), user: z.string() }),
  timeoutMs: z.int(),
});
export type RunPlan = z.infer<typeof runPlan>;

/** An event with a `worker` is a claim: its step belongs to that event until a later claim or a result. */
const claim = { worker: z.string() };

const attemptFailure = {
  message: z.string(),
  /** When the next attempt may be made, in epoch milliseconds; null if there is to be none. */
  retryAt: z.number().nullable(),
  usage: usage.optional(),
};

const modelReply = { type: z.literal('model_finished'), turn: z.int(), reply };
const toolFinished = z.object({
  type: z.literal('tool_finished'),
  callId: z.string(),
  result: toolResult,
  folder: folder.optional(),
});

/** A result that a run takes over from the run that it resumes or forks. It cost this run nothing. */
const recorded = z.discriminatedUnion('type', [z.object(modelReply), toolFinished]);
export type Recorded = z.infer<typeof recorded>;

export const eventBody = z.discriminatedUnion('type', [
  // What is inherited is part of the first event, so that a crash can't leave a run with half of its past.
  z.object({ type: z.literal('run_created'), plan: runPlan, inherited: z.array(recorded).optional() }),
  z.object({ type: z.literal('model_started'), turn: z.int(), model: z.string(), ...claim }),
  z.object({ type: z.literal('text_delta'), turn: z.int(), text: z.string() }),
  z.object({ type: z.literal('model_failed'), turn: z.int(), ...attemptFailure }),
  z.object({ ...modelReply, usage }),
  z.object({ type: z.literal('tool_started'), callId: z.string(), ...claim }),
  toolFinished,
  z.object({ type: z.literal('artifacts_saved'), artifacts: z.array(artifact) }),
  z.object({ type: z.literal('evaluation_started'), model: z.string(), ...claim }),
  z.object({ type: z.literal('evaluation_failed'), ...attemptFailure }),
  z.object({ type: z.literal('evaluation_finished'), outcome, reason: z.string(), usage }),
  z.object({ type: z.literal('run_ended'), ending }),
  // Never written. It is read in place of an event whose blob is gone.
  z.object({ type: z.literal('event_lost') }),
]);
export type EventBody = z.infer<typeof eventBody>;

export type RunEvent = EventBody & {
  /** Chosen by the writer, who can so recognise its own insert after a lost acknowledgement. */
  id: string;
  /** 1 for a run's first event, and one more for each after it. */
  seq: number;
  /** Epoch milliseconds, by the writer's clock. */
  at: number;
};

export type ClaimBody = Extract<EventBody, { worker: string }>;
export type ClaimEvent = Extract<RunEvent, { worker: string }>;
