import { isBlocked } from '../calls/open-calls.js';
import { Waits } from '../calls/waits.js';
import { addUsage, NO_USAGE, roundUsd, type Usage } from '../cost/usage.js';
import type { ListedTool } from '../tools/mcp-tool.js';
import { runTools } from '../tools/run-tools.js';
import type { RunTool } from '../tools/tool-definition.js';
import { Conversation } from '../transcript/conversation.js';
import { type Artifact, type Folder, initialFolder, outputsIn } from '../transcript/file.js';
import { isAnswer, type Reply, type ToolOffer, type ToolResult } from '../transcript/message.js';
import { Attempts } from './attempts.js';
import { Claims } from './claims.js';
import type { Ending, Outcome, RunStatus } from './ending.js';
import type { ClaimEvent, InheritedEntry, RunEvent, RunPlan, UserMessage } from './event.js';
import { LogSize } from './log-size.js';
import { RunClock } from './run-clock.js';
import { stepOf, Takeovers } from './takeovers.js';
import { WorkTime } from './work-time.js';

export type ModelWait = Extract<RunEvent, { type: 'model_queued' }> & { isAdmitted?: true };

/** What a run's log says, folded event by event. Every decision about a run is made from this and nothing else. */
export class RunState {
  seq = 0;
  createdAt: number | undefined;
  ending: Ending | undefined;
  /** Without its sub-agents'. Unlike a usage's cost, it outlasts a call whose cost is unknown. */
  ownCostUsd = 0;
  usedOwnKey = false;
  readonly conversation = new Conversation();
  /** The run is in a thread, whose past it hasn't taken up. */
  needsPast = false;
  /** The runs whose messages have joined this one. */
  readonly senders = new Set<string>();
  tools: RunTool[] = [];
  /** The tools of the agent's MCP servers, once they have been listed. */
  listed: ListedTool[] | undefined;
  /** The tools as its first reply was offered them. Signed reasoning and prompt caches need them to stay the same. */
  offered: ToolOffer[] | undefined;
  /** Its place in the queue of a model, until it makes the call. */
  modelWait: ModelWait | undefined;
  artifacts: Artifact[] | undefined;
  verdict: { outcome: Outcome; reason: string } | undefined;
  /** The text of the model call in flight. A new attempt starts it afresh. */
  draft = '';
  readonly claims = new Claims();
  readonly waits = new Waits();
  readonly attempts = new Attempts();
  /** A summary is written between two attempts at a turn, so its own are counted apart. */
  readonly compactionAttempts = new Attempts();
  readonly workTime = new WorkTime();
  readonly takeovers = new Takeovers();
  readonly size = new LogSize();
  /** The calls that this run itself has recorded an unknown outcome for. */
  readonly unknownCallIds = new Set<string>();
  /** It resumes or forks another. */
  isBranch = false;
  isSuspended = false;
  /** Answers in a row that didn't fit the output schema. */
  invalidOutputs = 0;
  /** How often the evaluator has sent an answer back. */
  revisions = 0;
  /** The answer that it last sent back. */
  previousAnswer: { answer: Reply; outcome: Outcome; artifacts: Artifact[] } | undefined;
  /** Replies taken over from another run. They don't count against this run's limits. */
  inheritedTurns = 0;
  /** An event's body is lost, so nothing can be decided but to end the run. */
  isDamaged = false;

  private ownUsage: Usage = NO_USAGE;
  private readonly clock = new RunClock();
  private standsStill = false;
  /** The latest claim on each call whose result no model has been shown. */
  private readonly lastSends = new Map<string, string>();
  private storedPlan: RunPlan | undefined;

  constructor(readonly runId = '') {}

  get plan(): RunPlan {
    if (!this.storedPlan) throw new Error('The run has no first event');
    return this.storedPlan;
  }

  get status(): RunStatus {
    return this.ending?.status ?? (this.isPaused ? 'waiting' : this.seq > 1 ? 'running' : 'queued');
  }

  /** It waits for a person or a client, and its clock has stopped. */
  get isPaused(): boolean {
    return this.standsStill && !this.ending;
  }

  /** There is none while its clock stands. */
  get deadline(): number {
    return this.clock.isRunning ? this.earliestDeadline(0) : Infinity;
  }

  /** The deadline that it would have if a worker took it up at `now`. */
  earliestDeadline(now: number): number {
    return this.isPaused || !this.storedPlan ? Infinity : this.clock.reaches(this.plan.timeoutMs, now);
  }

  /** Its sub-agents' included. */
  get usage(): Usage {
    return this.waits.reports.size === 0 ? this.ownUsage : addUsage(this.ownUsage, this.waits.delegated.usage);
  }

  get knownCostUsd(): number {
    return roundUsd(this.ownCostUsd + this.waits.delegated.knownCostUsd);
  }

  /** A result of the latest turn that ends the run. */
  get fatalResult(): ToolResult | undefined {
    const calls = this.replies.length > this.inheritedTurns ? (this.replies.at(-1)?.calls ?? []) : [];
    return calls.map(({ id }) => this.results.get(id)).find((result) => result?.endsRun);
  }

  get replies(): Reply[] {
    return this.conversation.replies;
  }

  get results(): ReadonlyMap<string, ToolResult> {
    return this.conversation.results;
  }

  get folder(): Folder {
    return this.conversation.folder;
  }

  get answer(): Reply | undefined {
    return this.conversation.answer;
  }

  /** What this run, and no earlier one in its thread, has left in `outputs/`. */
  get outputs(): ReturnType<typeof outputsIn> {
    return outputsIn(this.folder, this.conversation.request?.folder);
  }

  get openingMessage(): UserMessage {
    return { type: 'message', text: this.plan.prompt.user, files: this.plan.files };
  }

  get needsListing(): boolean {
    return !this.listed && this.plan.agent.tools.some(({ type }) => type === 'mcp');
  }

  /** The name of the tool that reads on in what was cut. */
  get readerName(): string {
    return this.tools.at(-1)?.name ?? '';
  }

  /** Whether a call has been made, or handed to someone else to make, and has no result. */
  isInFlight(callId: string): boolean {
    const isHandedOn = (this.waits.latestOf(callId)?.kind ?? 'approval') !== 'approval';
    return this.claims.isOnCall(callId) || (isHandedOn && !this.results.has(callId));
  }

  /** Once this is false it stays so, since a run that has answered takes no message even if it is sent back to work. */
  takesMessageFrom(runId: string): boolean {
    const isAtWork = this.createdAt !== undefined && !this.ending && !this.answer && this.revisions === 0;
    return isAtWork && !this.senders.has(runId);
  }

  holds(claim: ClaimEvent): boolean {
    return !this.ending && this.claims.on(claim)?.id === claim.id;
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

  /** Returns the claims that the event closes. */
  apply(event: RunEvent): ClaimEvent[] {
    if (event.seq !== this.seq + 1) throw new Error(`Event ${event.seq} cannot follow event ${this.seq}`);
    this.seq = event.seq;
    this.size.add(event);
    if ('usage' in event && event.usage) {
      this.ownUsage = addUsage(this.ownUsage, event.usage);
      this.ownCostUsd = roundUsd(this.ownCostUsd + (event.usage.costUsd ?? 0));
    }

    switch (event.type) {
      case 'run_created':
        this.storedPlan = event.plan;
        this.createdAt = event.at;
        this.tools = runTools(event.plan.agent);
        this.isBranch = event.inherited !== undefined;
        this.conversation.addUnknownCalls(event.plan.doubts ?? []);
        this.needsPast = event.plan.threadId !== undefined && !event.inherited;
        if (!this.needsPast) this.inherit(event.inherited ?? []);
        break;
      case 'thread_joined':
        this.needsPast = false;
        this.inherit(event.inherited);
        break;
      case 'message_added':
        this.senders.add(event.from);
        this.conversation.unread.push({ type: 'message', text: event.text, files: event.files });
        break;
      case 'model_started':
      case 'evaluation_started':
        this.conversation.readMessages();
        this.lastSends.clear();
        this.startModelCall(event);
        break;
      case 'compaction_started':
        this.startModelCall(event);
        break;
      case 'compaction_failed':
        this.compactionAttempts.fail(this.claims.modelInFlight ?? '', event);
        break;
      case 'compaction_finished':
        this.compactionAttempts.succeed();
        this.record({ type: 'summary', text: event.text, keptTurns: event.keptTurns });
        break;
      case 'model_queued':
      case 'model_admitted':
        this.modelWait =
          event.type === 'model_queued' ? event : this.modelWait && { ...this.modelWait, isAdmitted: true };
        this.draft = '';
        this.waits.changedAt = event.seq;
        break;
      case 'text_delta':
        this.draft = event.startsOver ? event.text : this.draft + event.text;
        break;
      case 'listing_failed':
      case 'model_failed':
      case 'evaluation_failed':
        this.attempts.fail(this.claims.modelInFlight ?? '', event);
        this.draft = '';
        break;
      case 'tools_listed':
        this.closeStep();
        this.record(event);
        break;
      case 'model_finished':
        this.closeStep();
        this.offered ??= event.tools;
        this.record({ type: event.type, turn: event.turn, reply: event.reply });
        if (event.reply.calls.length === 0) this.invalidOutputs = event.reply.objection ? this.invalidOutputs + 1 : 0;
        break;
      case 'tool_started':
        this.lastSends.set(event.callId, event.id);
        break;
      case 'late_answer':
        this.takeLateAnswer(event);
        break;
      case 'tool_finished':
        if (event.result.status === 'unknown') this.unknownCallIds.add(event.callId);
        this.record({ type: event.type, callId: event.callId, result: event.result, folder: event.folder });
        break;
      case 'wait_opened':
        this.waits.add({
          ...event.wait,
          runId: this.runId,
          agent: this.storedPlan?.agent.slug ?? '',
          openedAt: event.at,
        });
        this.waits.changedAt = event.seq;
        break;
      case 'wait_closed':
        for (const { waitId, resolution } of [event, ...(event.others ?? [])]) this.waits.close(waitId, resolution);
        this.waits.changedAt = event.seq;
        break;
      case 'sub_agent_reported':
        if (this.waits.report(event.callId, event.report)) this.waits.changedAt = event.seq;
        break;
      case 'artifacts_saved':
        this.artifacts = event.artifacts;
        break;
      case 'evaluation_finished':
        this.closeStep();
        if (event.revise) this.sendBack(event);
        else this.verdict = { outcome: event.outcome, reason: event.reason };
        break;
      case 'run_suspended':
      case 'run_unsuspended':
        this.isSuspended = event.type === 'run_suspended';
        this.waits.changedAt = event.seq;
        break;
      case 'event_lost':
        this.isDamaged = true;
        break;
      case 'run_ended':
        this.ending = event.ending;
        break;
    }
    const closed = this.claims.apply(event);
    for (const claim of closed) this.takeovers.close(claim, stepOf(claim, this.replies), event);
    this.workTime.apply(event, closed);
    if (this.waits.changedAt > 0 && this.standsStill !== isBlocked(this)) {
      this.standsStill = !this.standsStill;
      this.waits.changedAt = event.seq;
    }
    this.clock.apply(event, this.standsStill);
    return closed;
  }

  /** It becomes the call's result, unless a model has been told otherwise, or the call has been sent again. */
  private takeLateAnswer(event: Extract<RunEvent, { type: 'late_answer' }>): void {
    const { callId, claimId, result, seq } = event;
    this.takeovers.answer(event);
    if (this.lastSends.get(callId) !== claimId) return;
    if (this.results.has(callId)) {
      this.conversation.settle(callId, result);
      this.unknownCallIds.delete(callId);
    } else {
      this.waits.takeLateAnswer(callId, result);
      this.waits.changedAt = seq;
    }
  }

  private startModelCall({ ownKey }: { ownKey?: true }): void {
    this.usedOwnKey ||= ownKey === true;
    this.modelWait = undefined;
    this.draft = '';
  }

  private closeStep(): void {
    this.draft = '';
    this.attempts.succeed();
    this.compactionAttempts.succeed();
  }

  private sendBack({ outcome, reason }: { outcome: Outcome; reason: string }): void {
    this.previousAnswer = { answer: this.answer as Reply, outcome, artifacts: this.artifacts ?? [] };
    this.revisions++;
    this.artifacts = undefined;
    this.conversation.object({ by: 'evaluator', reason });
  }

  private inherit(entries: InheritedEntry[]): void {
    if (!entries.some(({ type }) => type === 'message')) {
      this.record({ ...this.openingMessage, folder: initialFolder(this.plan.files) });
    }
    for (const entry of entries) this.record(entry);
    this.inheritedTurns = this.replies.length;
  }

  private record(entry: InheritedEntry): void {
    if (entry.type === 'tools_listed') {
      this.listed = entry.tools;
      this.tools = runTools(this.plan.agent, entry.tools);
    } else {
      this.conversation.add(entry);
    }
  }
}
