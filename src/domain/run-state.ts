import type { Ending, Outcome, RunStatus } from './ending.js';
import type { ClaimBody, ClaimEvent, Recorded, RunEvent, RunPlan } from './event.js';
import { type Artifact, type Folder, initialFolder } from './file.js';
import { isAnswer, type Reply, type ToolCall, type ToolResult } from './message.js';
import { addUsage, NO_USAGE, type Usage } from './usage.js';

export interface FailedAttempts {
  count: number;
  message: string;
  retryAt: number | null;
}

/** What a run's log says, folded event by event. Every decision about a run is made from this and nothing else. */
export class RunState {
  seq = 0;
  createdAt: number | undefined;
  ending: Ending | undefined;
  usage: Usage = NO_USAGE;
  folder: Folder = [];
  artifacts: Artifact[] | undefined;
  verdict: { outcome: Outcome; reason: string } | undefined;
  /** The text of the model call in flight. A new attempt starts it afresh. */
  draft = '';
  /** Failed attempts at the model call or evaluation that is due. A crash is not one of them. */
  failures: FailedAttempts | undefined;
  /** Replies taken over from another run. They don't count against this run's limits. */
  inheritedTurns = 0;
  readonly replies: Reply[] = [];
  readonly results = new Map<string, ToolResult>();
  /** The calls whose outcome is unknown. */
  readonly doubts: ToolCall[] = [];
  /** An event's body is lost, so nothing can be decided but to end the run. */
  isDamaged = false;

  private storedPlan: RunPlan | undefined;
  private readonly claims = new Map<string, ClaimEvent>();

  get plan(): RunPlan {
    if (!this.storedPlan) throw new Error('The run has no first event');
    return this.storedPlan;
  }

  get status(): RunStatus {
    return this.ending?.status ?? (this.seq > 1 ? 'running' : 'queued');
  }

  get deadline(): number {
    return (this.createdAt ?? 0) + this.plan.timeoutMs;
  }

  /** The model's last reply, if it asked for no tool. */
  get answer(): Reply | undefined {
    const last = this.replies.at(-1);
    return last?.calls.length === 0 ? last : undefined;
  }

  /** The latest claim on the step that `wanted` would claim, if that step has no result. */
  claimOn(wanted: ClaimBody): ClaimEvent | undefined {
    return this.claims.get(stepKey(wanted));
  }

  holds(claim: ClaimEvent): boolean {
    return !this.ending && this.claimOn(claim)?.id === claim.id;
  }

  /** How many of the latest calls, counting back to at most `most`, got no answer at all. */
  unansweredInARow(most: number): number {
    const calls = this.replies
      .slice(Math.max(this.inheritedTurns, this.replies.length - most))
      .flatMap((reply) => reply.calls);
    const lastAnswered = calls.findLastIndex(({ id }) => {
      const result = this.results.get(id);
      return !result || isAnswer(result);
    });
    return calls.length - 1 - lastAnswered;
  }

  apply(event: RunEvent): void {
    if (event.seq !== this.seq + 1) throw new Error(`Event ${event.seq} cannot follow event ${this.seq}`);
    this.seq = event.seq;
    if ('usage' in event && event.usage) this.usage = addUsage(this.usage, event.usage);

    switch (event.type) {
      case 'run_created':
        this.storedPlan = event.plan;
        this.createdAt = event.at;
        this.folder = initialFolder(event.plan.files);
        for (const result of event.inherited ?? []) this.record(result);
        this.inheritedTurns = this.replies.length;
        break;
      case 'model_started':
      case 'tool_started':
      case 'evaluation_started':
        this.claims.set(stepKey(event), event);
        this.draft = '';
        break;
      case 'text_delta':
        this.draft += event.text;
        break;
      case 'model_failed':
      case 'evaluation_failed':
        this.closeAttempt({ count: (this.failures?.count ?? 0) + 1, message: event.message, retryAt: event.retryAt });
        break;
      case 'model_finished':
      case 'tool_finished':
        this.record(event);
        break;
      case 'artifacts_saved':
        this.artifacts = event.artifacts;
        break;
      case 'evaluation_finished':
        this.closeAttempt(undefined);
        this.verdict = { outcome: event.outcome, reason: event.reason };
        break;
      case 'event_lost':
        this.isDamaged = true;
        break;
      case 'run_ended':
        this.ending = event.ending;
        break;
    }
  }

  private closeAttempt(failures: FailedAttempts | undefined): void {
    this.claims.delete(MODEL_STEP);
    this.failures = failures;
    this.draft = '';
  }

  private record(event: Recorded): void {
    if (event.type === 'model_finished') {
      this.closeAttempt(undefined);
      this.replies.push(event.reply);
      return;
    }
    const { callId, result } = event;
    this.claims.delete(callId);
    this.results.set(callId, result);
    this.folder = event.folder ?? this.folder;
    const call = this.replies.at(-1)?.calls.find(({ id }) => id === callId);
    if (call && result.status === 'unknown') this.doubts.push(call);
  }
}

/** A run talks to one model at a time, its own or the evaluator, so those steps can share a key. */
const MODEL_STEP = 'model';

function stepKey(claim: ClaimBody): string {
  return claim.type === 'tool_started' ? claim.callId : MODEL_STEP;
}
