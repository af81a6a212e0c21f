/*
 * What passes between the workflow and its activities. All of it lands in Temporal's history, so it holds ids,
 * numbers and names of tools, and never a word from a user or a model.
 */

export interface CallStep {
  id: string;
  tool: string;
  /** Calls that share the sandbox run in order; the others run at once. */
  sandboxed: boolean;
}

export type Step =
  | { kind: 'joining'; turn: number }
  | { kind: 'listing'; turn: number }
  | { kind: 'model'; turn: number }
  | { kind: 'tools'; turn: number; calls: CallStep[] }
  | {
      kind: 'waiting';
      turn: number;
      for: 'a person' | 'a client' | 'a sub-agent' | 'its turn at the model' | 'an operator';
      until?: number;
    }
  | { kind: 'artifacts'; turn: number }
  | { kind: 'evaluation'; turn: number }
  | { kind: 'ended'; turn: number; status: 'completed' | 'errored' | 'cancelled'; errorCode?: string };

/** A step that a worker does. */
export type WorkStep = Exclude<Step, { kind: 'waiting' | 'ended' }>;

/** The step that is due once the log has `seq` events. Of two of these, the one with the higher `seq` is the truth. */
export interface Progress {
  seq: number;
  step: Step;
  /** The steps that the activity did, for whoever reads the history. */
  did?: string[];
  /** Only in the histories of workflows that keep a timer. */
  deadline?: number;
  /** Those that haven't been heard from, and may need starting. */
  subAgents?: (RunInput & { agent: string })[];
}

export interface StepInput {
  runId: string;
  /** The length of the log from which this step was found to be due. */
  seq?: number;
}

/** What a workflow hands on, to its sub-agents' and when it continues as new. Absent before format 4. */
export interface RunOptions {
  /** How often its activities heartbeat. It was once every second. */
  heartbeatMs?: number;
  /** No worker of an older release can run it, so its history needs no marker to say which code made it. */
  isUnmarked?: boolean;
}

export interface RunInput extends RunOptions {
  runId: string;
  /** In epoch milliseconds, for a workflow that keeps a timer. */
  deadline: number;
  step: Step;
}

export interface DeliveryInput {
  runId: string;
  round: number;
}

export interface FiringInput {
  scheduleId: string;
}

export type FiringResult = 'started' | 'skipped' | 'refused';

export type Interruption = 'cancelled' | 'timeout' | 'internal_error';

export interface StepReport {
  turn: number;
  doing: string;
}

export const RUN_WORKFLOW = 'agentRun';
export const WEBHOOK_WORKFLOW = 'deliverWebhook';
export const SCHEDULE_WORKFLOW = 'scheduleFiring';
export const STATUS_QUERY = 'statusQuery';
export const WAKE_SIGNAL = 'wakeSignal';

export function workflowIdOf(runId: string): string {
  return `run-${runId}`;
}

/** How many heartbeats an activity may miss before Temporal retries it. */
export const HEARTBEATS_TO_TIMEOUT = 3;

/** A workflow task that a dying worker took is held this long. */
export const WORKFLOW_TASK_TIMEOUT = '2s';

/** A step's name in the Temporal UI. */
export function summaryOf(step: WorkStep): string {
  switch (step.kind) {
    case 'joining':
      return "Take up the thread's past";
    case 'listing':
      return "List the MCP servers' tools";
    case 'model':
      return `Turn ${step.turn}: ask the model`;
    case 'tools':
      return `Turn ${step.turn}: call ${step.calls.map(({ tool }) => tool).join(', ')}`;
    case 'artifacts':
      return 'Save the artifacts';
    case 'evaluation':
      return 'Evaluate the outcome';
  }
}

export function reportOn(step: Step): StepReport {
  return { turn: step.turn, doing: describe(step) };
}

function describe(step: Step): string {
  switch (step.kind) {
    case 'joining':
      return "taking up its thread's past";
    case 'listing':
      return "listing MCP servers' tools";
    case 'model':
      return 'calling the model';
    case 'tools':
      return `calling ${[...new Set(step.calls.map((call) => call.tool))].join(', ')}`;
    case 'waiting':
      return `waiting for ${step.for}`;
    case 'artifacts':
      return 'saving artifacts';
    case 'evaluation':
      return 'evaluating the outcome';
    case 'ended':
      return 'nothing';
  }
}
