import { Refusal } from './errors.js';
import type { Recorded, RunEvent, RunPlan } from './event.js';
import type { BlobRef } from './file.js';
import { initialFolder } from './file.js';
import type { ToolResult } from './message.js';
import { runTools } from './run-tools.js';
import { type NumberedStep, numberedSteps } from './step-numbers.js';
import { findTool, hasSideEffects, isIdempotent, type RunTool } from './tool-definition.js';
import { unknownOutcome } from './unknown-outcome.js';

export interface SideEffect {
  step: number;
  tool: string;
  arguments: string;
  /** What came of it the first time. */
  status: ToolResult['status'];
}

/** The results of a run that has ended, from which another can go on. */
export class RunPast {
  readonly steps: NumberedStep[];
  private readonly recorded: Recorded[] = [];
  private readonly results = new Map<string, ToolResult>();
  private readonly tools: RunTool[];
  private readonly started: Set<string>;

  constructor(
    readonly plan: RunPlan,
    events: RunEvent[],
  ) {
    for (const event of events) this.take(event);
    this.tools = runTools(plan.agent.tools, this.recorded.find((entry) => entry.type === 'tools_listed')?.tools);
    this.steps = numberedSteps(
      this.recorded.flatMap((entry) => (entry.type === 'model_finished' ? [entry.reply] : [])),
    );
    this.started = new Set(events.flatMap((event) => (event.type === 'tool_started' ? [event.callId] : [])));
    for (const entry of this.recorded) if (entry.type === 'tool_finished') this.results.set(entry.callId, entry.result);
  }

  /** The step after the last. Going on from it repeats nothing. */
  get end(): number {
    return this.steps.length + 1;
  }

  /**
   * The results of the steps before `at`. A call that is left without one stays open under its old id, which is its
   * `Idempotency-Key`; unless it was in flight and isn't idempotent, in which case its outcome is unknown.
   */
  before(at: number): Recorded[] {
    const kept = this.steps.slice(0, this.checked(at) - 1);
    const callIds = new Set(kept.map(({ call }) => call?.id));
    const turns = kept.at(-1)?.turn ?? 0;
    const lost = kept.flatMap(({ call }): Recorded[] => {
      const tool = call && findTool(this.tools, call.name);
      if (!tool || isIdempotent(tool) || !this.started.has(call.id) || this.results.has(call.id)) return [];
      const result = unknownOutcome('the run ended before an answer was recorded');
      return [{ type: 'tool_finished', callId: call.id, result }];
    });
    const isKept = (entry: Recorded): boolean =>
      'turn' in entry ? entry.turn <= turns : !('callId' in entry) || callIds.has(entry.callId);
    return [...this.recorded.filter(isKept), ...lost];
  }

  /** The calls from step `at` on that changed, or may have changed, something outside. A fork may make them again. */
  sideEffectsFrom(at: number): SideEffect[] {
    return this.steps.slice(this.checked(at) - 1).flatMap(({ number, call }) => {
      const tool = call && findTool(this.tools, call.name);
      if (!tool || !hasSideEffects(tool)) return [];
      const status = this.results.get(call.id)?.status ?? (this.started.has(call.id) ? 'unknown' : 'refused');
      const neverLeft = status === 'refused' || (status === 'failed' && !isIdempotent(tool));
      return neverLeft ? [] : [{ step: number, tool: call.name, arguments: call.arguments, status }];
    });
  }

  /** The blobs that a run needs in order to go on from `inherited`. */
  blobsFor(inherited: Recorded[]): BlobRef[] {
    const folders = [
      initialFolder(this.plan.files),
      ...inherited.map((entry) => ('folder' in entry && entry.folder) || []),
    ];
    const refs = folders.flat().flatMap(({ content }) => content ?? []);
    return [...new Map(refs.map((ref) => [ref.hash, ref])).values()];
  }

  private take(event: RunEvent): void {
    const { recorded } = this;
    if (event.type === 'run_created') for (const entry of event.inherited ?? []) recorded.push(entry);
    if (event.type === 'tools_listed') recorded.push({ type: event.type, tools: event.tools });
    if (event.type === 'model_finished') recorded.push({ type: event.type, turn: event.turn, reply: event.reply });
    if (event.type === 'tool_finished') {
      recorded.push({ type: event.type, callId: event.callId, result: event.result, folder: event.folder });
    }
    const last = recorded.at(-1);
    if (event.type === 'evaluation_finished' && event.revise && last?.type === 'model_finished') {
      last.reply = { ...last.reply, objection: { by: 'evaluator', reason: event.reason } };
    }
  }

  private checked(at: number): number {
    if (at >= 1 && at <= this.end) return at;
    throw new Refusal(
      'invalid_request',
      `at: must be from 1 to ${this.end}, since the run has ${this.steps.length} steps`,
    );
  }
}
