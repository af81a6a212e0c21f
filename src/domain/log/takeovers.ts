import type { Reply, ToolResult } from '../transcript/message.js';
import type { ClaimBody, ClaimEvent, RunEvent } from './event.js';

/** With how much company a step is done. The fewer runs share a worker's next death, the fewer are suspected of it. */
export type IsolationLevel = 'any' | 'few' | 'none';

/** How many workers in a row must have died in a step before it gets less company. */
const DEATHS_UNTIL = { few: 2, none: 3 };

const STEP_NAMES = {
  listing_started: 'the listing of its tools',
  model_started: 'its model call',
  compaction_started: 'the summary of its transcript',
  evaluation_started: 'its evaluation',
};

/** The kind of step that a claim is on, in words. */
export function stepOf(claim: ClaimBody, replies: Reply[]): string {
  if (claim.type !== 'tool_started') return STEP_NAMES[claim.type];
  return `a call of ${replies.at(-1)?.calls.find(({ id }) => id === claim.callId)?.name}`;
}

export function isolationAfter(deaths: number): IsolationLevel {
  return deaths >= DEATHS_UNTIL.none ? 'none' : deaths >= DEATHS_UNTIL.few ? 'few' : 'any';
}

export function killedWorkers(deaths: number, step: string): string {
  return `${deaths} workers in a row died during ${step}, the last while it worked on no other run`;
}

/** The claims of a run that others had to take over, and what that says of the run, folded from its log. */
export class Takeovers {
  count = 0;
  /** Why the run must end: a worker died while it did nothing but this run's step. */
  fatal: string | undefined;
  /** What came late of calls whose outcome was declared unknown, by their ids. */
  readonly lateAnswers = new Map<string, ToolResult>();
  /** The claims on tool calls that were taken over, and whose holders haven't been heard from since. */
  private readonly unanswered = new Set<string>();
  /** The workers that have died in each kind of step since the run last got through one. */
  private readonly deaths = new Map<string, Set<string>>();

  awaitsAnswer(claimId: string): boolean {
    return this.unanswered.has(claimId);
  }

  /** `crashed` is a claim on that step which is about to be taken over from a dead worker. */
  isolationFor(step: string, crashed?: ClaimEvent): IsolationLevel {
    // Its takeover ends the run, and does no work.
    if (crashed?.alone) return 'any';
    const { size } = new Set([...(this.deaths.get(step) ?? []), ...(crashed ? [crashed.worker] : [])]);
    return isolationAfter(size);
  }

  /** `event` has put an end to `claim`, which was on a step of the kind `step`. */
  close(claim: ClaimEvent, step: string, event: RunEvent): void {
    const takeover = 'takeover' in event ? event.takeover : undefined;
    if (!takeover) return void this.deaths.delete(step);
    this.count++;
    if (claim.type === 'tool_started') this.unanswered.add(claim.id);
    if (takeover === 'stop') return;
    const workers = (this.deaths.get(step) ?? new Set()).add(claim.worker);
    this.deaths.set(step, workers);
    if (claim.alone) this.fatal = killedWorkers(workers.size, step);
  }

  answer({ callId, claimId, result }: Extract<RunEvent, { type: 'late_answer' }>): void {
    this.unanswered.delete(claimId);
    this.lateAnswers.set(callId, result);
  }
}
