import type { RunEvent } from '../log/event.js';
import { RunState } from '../log/run-state.js';
import { publicReply, type RunSetup, type SegmentEvent, type SegmentEventBody, type TurnSummary } from './event.js';
import { type Audience, redactEvents } from './redact.js';
import { EventTranslator, type RunIdentity } from './translator.js';
import { awaitsOnlyConnection, openWaits, publicMessages, publicTools, withoutSummaries } from './views.js';

export interface SegmentBounds {
  /** It begins with the event at this position, or with the decision on this approval. By default, with the run. */
  from?: { seq: number } | { approvalId: string };
  /** It goes on through a wait for a person, and stops only for the client's own calls. */
  outlastsApprovals?: boolean;
}

/**
 * The part of a run that one request of a chat protocol sees: from a start or a decision to the next wait or the ending.
 * It follows from the log alone, so a request that is sent again gets the same events, from any process.
 */
export class Segment {
  isOver = false;
  private hasBegun = false;
  private readonly state: RunState;
  private readonly translator: EventTranslator;

  constructor(
    run: RunIdentity,
    private readonly audience: Audience,
    private readonly bounds: SegmentBounds = {},
  ) {
    this.state = new RunState(run._id);
    this.translator = new EventTranslator(run, 'owner');
  }

  /** Takes each event of the log, from its first: indexes, usage and the clock depend on what came before the segment. */
  translate(event: RunEvent): SegmentEvent[] {
    const { state } = this;
    const { from = { seq: 1 } } = this.bounds;
    if (this.isOver) return [];
    state.apply(event);
    const events = this.translator.translate(event);
    this.isOver = state.ending !== undefined;

    const bodies: SegmentEventBody[] = [];
    if (!this.hasBegun) {
      this.hasBegun =
        'seq' in from
          ? event.seq >= from.seq
          : events.some((each) => each.type === 'approval_decided' && each.approval.id === from.approvalId);
      if (!this.hasBegun && !this.isOver) return [];
      if (state.createdAt !== undefined) bodies.push({ type: 'segment_started', setup: setupOf(state) });
    }
    // After a lost event, only the ending can be trusted.
    if (!state.isDamaged || state.ending) bodies.push(...events, ...this.progress(event));
    bodies.push(...this.wait());
    return redactEvents(
      this.audience,
      bodies.map((body) => ({ ...body, seq: event.seq, at: event.at })),
    );
  }

  private progress(event: RunEvent): SegmentEventBody[] {
    if (event.type === 'tools_listed') return [{ type: 'tools_changed', tools: publicTools(this.state.tools) }];
    return event.type === 'model_finished' ? [{ type: 'turn_finished', turn: turnOf(this.state, event) }] : [];
  }

  private wait(): SegmentEventBody[] {
    const { state } = this;
    if (!state.isPaused || awaitsOnlyConnection(state)) return [];
    const waits = openWaits(state);
    if (this.bounds.outlastsApprovals && waits.clientCalls.length === 0) return [];
    this.isOver = true;
    return [{ type: 'run_waiting', ...waits, text: state.replies.at(-1)?.text ?? '', usage: state.usage }];
  }
}

function setupOf({ plan, tools }: RunState): RunSetup {
  const { model, timeoutMs, entityId, prompt, agent } = plan;
  const { maxIterations, maxCostUsd } = agent.limits;
  return { model, timeoutMs, maxIterations, maxCostUsd, entityId, message: prompt.user, tools: publicTools(tools) };
}

function turnOf(state: RunState, { reply, usage, at }: Extract<RunEvent, { type: 'model_finished' }>): TurnSummary {
  const entries = withoutSummaries(state.conversation.entries);
  const number = state.replies.length - state.inheritedTurns;
  const last = entries.length - 1;
  const previous = entries.findLastIndex((entry, index) => entry.type === 'model_finished' && index < last);
  return {
    number,
    reply: publicReply(reply),
    messages: number > 1 ? publicMessages(entries, previous).slice(1) : publicMessages(entries, last),
    workedMs: Math.max(0, state.plan.timeoutMs - (state.deadline - at)),
    usage,
  };
}
