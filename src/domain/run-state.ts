import { Attempts } from './attempts.js';
import type { Ending, Outcome, RunStatus } from './ending.js';
import type { ClaimBody, ClaimEvent, Recorded, RunEvent, RunPlan } from './event.js';
import { type Artifact, type Folder, initialFolder } from './file.js';
import { isAnswer, type Reply, type ToolCall, type ToolResult } from './message.js';
import { runTools } from './run-tools.js';
import type { RunTool } from './tool-definition.js';
import { addUsage, NO_USAGE, roundUsd, type Usage } from './usage.js';

/** What a run's log says, folded event by event. Every decision about a run is made from this and nothing else. */
export class RunState {
  seq = 0;
  createdAt: number | undefined;
  ending: Ending | undefined;
  usage: Usage = NO_USAGE;
  /** Unlike `usage.costUsd`, it outlasts a call whose cost is unknown. */
  knownCostUsd = 0;
  usedOwnKey = false;
  tools: RunTool[] = [];
  /** The agent has MCP servers, which haven't listed their tools. */
  needsListing = false;
  folder: Folder = [];
  artifacts: Artifact[] | undefined;
  verdict: { outcome: Outcome; reason: string } | undefined;
  /** The text of the model call in flight. A new attempt starts it afresh. */
  draft = '';
  readonly attempts = new Attempts();
  /** Answers in a row that didn't fit the output schema. */
  misfits = 0;
  /** How often the evaluator has sent an answer back. */
  revisions = 0;
  /** Replies taken over from another run. They don't count against this run's limits. */
  inheritedTurns = 0;
  readonly replies: Reply[] = [];
  readonly results = new Map<string, ToolResult>();
  /** The calls whose outcome is unknown. */
  readonly doubts: ToolCall[] = [];
  /** An event's body is lost, so nothing can be decided but to end the run. */
  isDamaged = false;

  private unmetered = 0;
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

  /** The model's last reply, if it asked for no tool and wasn't sent back. */
  get answer(): Reply | undefined {
    const last = this.replies.at(-1);
    return last?.calls.length === 0 && !last.objection ? last : undefined;
  }

  /** The name of the tool that reads on in what was cut. */
  get readerName(): string {
    return this.tools.at(-1)?.name ?? '';
  }

  /** Model calls that have reported no usage: those that a failure or a crash cut off, and one that is in flight. */
  get unmeteredCalls(): number {
    return this.unmetered + (this.modelInFlight ? 1 : 0);
  }

  private get modelInFlight(): string | undefined {
    const claim = this.claims.get(SOLE_STEP);
    return claim && 'model' in claim ? claim.model : undefined;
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
    if ('usage' in event && event.usage) {
      this.usage = addUsage(this.usage, event.usage);
      this.knownCostUsd = roundUsd(this.knownCostUsd + (event.usage.costUsd ?? 0));
    }

    switch (event.type) {
      case 'run_created':
        this.storedPlan = event.plan;
        this.createdAt = event.at;
        this.folder = initialFolder(event.plan.files);
        this.tools = runTools(event.plan.agent.tools);
        this.needsListing = event.plan.agent.tools.some(({ type }) => type === 'mcp');
        for (const result of event.inherited ?? []) this.record(result);
        this.inheritedTurns = this.replies.length;
        this.misfits = 0;
        break;
      case 'model_started':
      case 'evaluation_started':
        this.unmetered = this.unmeteredCalls;
        this.usedOwnKey ||= event.ownKey === true;
        this.claims.set(SOLE_STEP, event);
        this.draft = '';
        break;
      case 'listing_started':
      case 'tool_started':
        this.claims.set(stepKey(event), event);
        break;
      case 'text_delta':
        this.draft += event.text;
        break;
      case 'listing_failed':
      case 'model_failed':
      case 'evaluation_failed':
        if (event.unmetered) this.unmetered++;
        this.attempts.fail(this.modelInFlight ?? '', event);
        this.closeAttempt();
        break;
      case 'tools_listed':
      case 'model_finished':
      case 'tool_finished':
        this.record(event);
        break;
      case 'artifacts_saved':
        this.artifacts = event.artifacts;
        break;
      case 'evaluation_finished':
        this.closeStep();
        if (event.revise) this.sendBack(event.reason);
        else this.verdict = { outcome: event.outcome, reason: event.reason };
        break;
      case 'event_lost':
        this.isDamaged = true;
        break;
      case 'run_ended':
        this.ending = event.ending;
        break;
    }
  }

  private closeAttempt(): void {
    this.claims.delete(SOLE_STEP);
    this.draft = '';
  }

  private closeStep(): void {
    this.closeAttempt();
    this.attempts.succeed();
  }

  private sendBack(reason: string): void {
    this.revisions++;
    this.artifacts = undefined;
    this.replies.push({ ...(this.replies.pop() as Reply), objection: { by: 'evaluator', reason } });
  }

  private record(event: Recorded): void {
    if (event.type === 'tools_listed') {
      this.closeStep();
      this.tools = runTools(this.plan.agent.tools, event.tools);
      this.needsListing = false;
      return;
    }
    if (event.type === 'model_finished') {
      this.closeStep();
      this.replies.push(event.reply);
      if (event.reply.calls.length === 0) this.misfits = event.reply.objection ? this.misfits + 1 : 0;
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

/** Only tool calls run beside each other, so all other steps can share a key. */
const SOLE_STEP = 'sole';

function stepKey(claim: ClaimBody): string {
  return claim.type === 'tool_started' ? claim.callId : SOLE_STEP;
}
