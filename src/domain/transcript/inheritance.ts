import { z } from 'zod';
import { unknownOutcome } from '../calls/unknown-outcome.js';
import { resultOf } from '../calls/wait.js';
import { Refusal } from '../errors.js';
import type { InheritedEntry, TranscriptEntry } from '../log/event.js';
import type { RunState } from '../log/run-state.js';
import { type NumberedStep, numberedSteps } from '../log/step-numbers.js';
import { findTool, hasSideEffects, isIdempotent } from '../tools/tool-definition.js';
import { type BlobRef, initialFolder } from './file.js';
import { type ToolCall, type ToolResult, toolResult } from './message.js';

export const sideEffect = z.object({
  step: z.int(),
  tool: z.string(),
  arguments: z.string(),
  status: toolResult.shape.status.describe('What came of it the first time'),
});
export type SideEffect = z.infer<typeof sideEffect>;

const LOST = unknownOutcome('the run ended before an answer was recorded');
const NEVER_MADE: ToolResult = { status: 'refused', content: 'This call was not made: its run ended first.' };
const CUT_SHORT: ToolResult = {
  status: 'failed',
  content: 'This call got no answer before its run ended. It is safe to make it again.',
};

/** The results of a run that has ended, from which another can go on. */
export class RunPast {
  private readonly steps: NumberedStep[];
  private readonly entries: TranscriptEntry[];

  constructor(readonly state: RunState) {
    const { entries, unread } = state.conversation;
    this.entries = [...entries, ...unread];
    this.steps = numberedSteps(state.replies);
  }

  /** The step after the last. Going on from it repeats nothing. */
  get end(): number {
    return this.steps.length + 1;
  }

  /**
   * The results of the steps before `at`. A call that is left without one stays open under its old id, which is its
   * `Idempotency-Key`; unless it was in flight and isn't idempotent, in which case its outcome is unknown.
   */
  before(at: number): InheritedEntry[] {
    const kept = this.steps.slice(0, this.checked(at) - 1);
    const calls = kept.flatMap(({ call }) => call ?? []);
    const callIds = new Set(calls.map(({ id }) => id));
    const turns = kept.at(-1)?.turn ?? 0;
    const cut = this.entries.findIndex((entry) => entry.type === 'model_finished' && entry.turn > turns);
    const { listed } = this.state;
    return [
      ...(listed ? [{ type: 'tools_listed' as const, tools: listed }] : []),
      ...this.entries
        .slice(0, cut < 0 ? undefined : cut)
        .filter((entry) => !('callId' in entry) || callIds.has(entry.callId)),
      ...this.closing(calls).filter(({ result }) => result !== NEVER_MADE && result !== CUT_SHORT),
    ];
  }

  /** The whole conversation, for the next run of its thread: every call has a result, and the old folders are left behind. */
  closed(): TranscriptEntry[] {
    const last = this.state.replies.at(-1);
    const entries = this.entries.map((entry): TranscriptEntry => {
      if (entry.type === 'summary') return entry;
      if (entry.type !== 'model_finished') return { ...entry, folder: undefined };
      // An objection that got no reply would read as part of the next message.
      return entry.reply === last ? { ...entry, reply: { ...last, objection: undefined } } : entry;
    });
    return [...entries, ...this.closing(last?.calls ?? [])];
  }

  /** The calls from step `at` on that changed, or may have changed, something outside. A fork may make them again. */
  sideEffectsFrom(at: number): SideEffect[] {
    const { tools, results } = this.state;
    return this.steps.slice(this.checked(at) - 1).flatMap(({ number, call }) => {
      const tool = call && findTool(tools, call.name);
      if (!tool || !hasSideEffects(tool)) return [];
      const status = results.get(call.id)?.status ?? (this.state.isInFlight(call.id) ? 'unknown' : 'refused');
      const neverLeft = status === 'refused' || status === 'rejected' || (status === 'failed' && !isIdempotent(tool));
      return neverLeft ? [] : [{ step: number, tool: call.name, arguments: call.arguments, status }];
    });
  }

  /** A result for each of these calls that has none. */
  private closing(calls: ToolCall[]): Extract<TranscriptEntry, { type: 'tool_finished' }>[] {
    const { state } = this;
    return calls
      .filter(({ id }) => !state.results.has(id))
      .map(({ id, name }) => {
        const waited = state.waits.latestOf(id);
        const decided = waited && resultOf(waited);
        if (decided) return { type: 'tool_finished', callId: id, result: decided };
        const tool = state.isInFlight(id) && findTool(state.tools, name);
        return {
          type: 'tool_finished',
          callId: id,
          result: !tool ? NEVER_MADE : isIdempotent(tool) ? CUT_SHORT : LOST,
        };
      });
  }

  /** The steps before a run's own request belong to earlier runs of its thread, and their folders weren't kept. */
  private checked(at: number): number {
    const earlierTurns = this.state.conversation.request?.afterTurn ?? 0;
    const first = this.steps.filter(({ turn }) => turn <= earlierTurns).length + 1;
    if (at >= first && at <= this.end) return at;
    const earlier = first > 1 ? `, of which ${first - 1} are those of earlier runs in its thread` : '';
    throw new Refusal(
      'invalid_request',
      `at: must be from ${first} to ${this.end}, since the run has ${this.steps.length} steps${earlier}`,
    );
  }
}

/** The blobs that a run needs in order to go on from these entries. */
export function blobsIn(entries: InheritedEntry[]): BlobRef[] {
  const refs = entries
    .flatMap((entry) => [
      ...(('folder' in entry && entry.folder) || []),
      ...initialFolder('files' in entry ? entry.files : []),
      ...(('result' in entry && entry.result.images) || []),
    ])
    .flatMap(({ content }) => content ?? []);
  return [...new Map(refs.map((ref) => [ref.hash, ref])).values()];
}
