import { Waits } from '../calls/waits.js';
import type { InheritedEntry, RunEvent } from '../log/event.js';
import type { ToolCall } from '../transcript/message.js';
import {
  type PublicCall,
  type PublicEvent,
  type PublicEventBody,
  publicCall,
  publicReply,
  runResult,
  type VoidReason,
} from './event.js';
import { type Audience, redactEvents } from './redact.js';
import { lostCall } from './views.js';

export interface RunIdentity {
  _id: string;
  agentSlug: string;
}

/** What is remembered from one reply to the next. */
class Turn {
  readonly calls: Map<string, PublicCall>;
  /** The latest claim on each call that has been started. */
  readonly claims = new Map<string, string>();
  readonly finished = new Set<string>();
  readonly waits = new Waits();
  /** The approvals that have been announced, and whether their decisions have been too. */
  readonly announced = new Map<string, boolean>();
  /** The text that the reader holds and would take for the answer: of a model call in flight, or of a whole reply. */
  text: 'none' | 'partial' | 'whole' = 'none';

  constructor(calls: PublicCall[] = []) {
    this.calls = new Map(calls.map((call) => [call.id, call]));
  }

  call(id: string): PublicCall {
    return this.calls.get(id) ?? lostCall(id);
  }
}

/**
 * Turns a run's log into public events. Each `model_finished` resets all that it remembers. So its memory doesn't grow
 * with the run, and a reader that resumes gets the same events from the latest reply as from the start of the log.
 */
export class EventTranslator {
  private turn = new Turn();

  constructor(
    private readonly run: RunIdentity,
    private readonly audience: Audience,
  ) {}

  translate(event: RunEvent): PublicEvent[] {
    const { seq, at } = event;
    const isFirstWork = seq === 2 && event.type !== 'run_ended';
    const start: PublicEventBody[] = isFirstWork ? [{ type: 'run_started', calls: [...this.turn.calls.values()] }] : [];
    const events = [...start, ...this.bodiesOf(event)].map((body) => ({ ...body, seq, at }));
    return redactEvents(this.audience, events);
  }

  private bodiesOf(event: RunEvent): PublicEventBody[] {
    const { turn } = this;
    switch (event.type) {
      case 'run_created':
        this.turn = new Turn(unfinishedCalls(event.inherited ?? []).map(publicCall));
        return [{ type: 'run_queued' }];
      case 'model_started':
        // A crash leaves no failure in the log, only the next attempt's start.
        return [...this.voidText(turn.text === 'whole' ? 'superseded' : 'interrupted'), { type: 'model_started' }];
      case 'model_queued':
      case 'compaction_started':
        return turn.text === 'partial' ? this.voidText('interrupted') : [];
      case 'text_delta': {
        const voided = event.startsOver ? this.voidText('reasoning') : [];
        if (!event.text) return voided;
        turn.text = 'partial';
        return [...voided, { type: 'text_delta', text: event.text }];
      }
      case 'model_failed':
        return this.voidText('failed');
      case 'model_finished': {
        const reply = publicReply(event.reply);
        this.turn = new Turn(reply.calls);
        if (reply.calls.length === 0 && reply.text !== '') this.turn.text = 'whole';
        return [{ type: 'reply', reply }, ...(reply.isRejected ? this.voidText('rejected') : [])];
      }
      case 'tool_started': {
        const { callId } = event;
        const isRepeat = turn.claims.has(callId);
        turn.claims.set(callId, event.id);
        if (isRepeat) return [];
        const call = turn.call(callId);
        const input = turn.waits.latestOf(callId)?.arguments ?? call.input;
        return [{ type: 'call_started', call, input, neededApproval: turn.announced.has(callId) }];
      }
      case 'tool_finished': {
        const { callId } = event;
        const result = { status: event.result.status, content: event.result.content };
        const past = { wasStarted: turn.claims.has(callId), neededApproval: turn.announced.has(callId) };
        turn.finished.add(callId);
        return [{ type: 'call_finished', call: turn.call(callId), result, ...past }];
      }
      case 'wait_opened': {
        // Only an operator can end it, so to a caller the call is simply still under way.
        if (event.wait.connection) return [];
        const { callId, kind, child, arguments: task } = event.wait;
        turn.waits.add({ ...event.wait, runId: this.run._id, agent: this.run.agentSlug, openedAt: event.at });
        const subAgent = child && { agentId: child.agentId, input: String(task.input) };
        return [{ type: 'call_waiting', call: turn.call(callId), kind, subAgent }, ...this.approvalChanges()];
      }
      case 'wait_closed':
        for (const { waitId, resolution } of [event, ...(event.others ?? [])]) turn.waits.close(waitId, resolution);
        return this.approvalChanges();
      case 'late_answer':
        if (turn.claims.get(event.callId) !== event.claimId || turn.finished.has(event.callId)) return [];
        turn.waits.takeLateAnswer(event.callId, event.result);
        return this.approvalChanges();
      case 'sub_agent_reported':
        turn.waits.report(event.callId, event.report);
        return this.approvalChanges();
      case 'evaluation_started':
        return [{ type: 'evaluation_started' }];
      case 'evaluation_finished':
        return event.revise ? this.voidText('rejected') : [];
      case 'run_ended':
        return [{ type: 'run_ended', result: runResult(event.ending) }];
      default:
        return [];
    }
  }

  private voidText(reason: VoidReason): PublicEventBody[] {
    if (this.turn.text === 'none') return [];
    this.turn.text = 'none';
    return [{ type: 'text_voided', reason }];
  }

  private approvalChanges(): PublicEventBody[] {
    const { announced, waits } = this.turn;
    const pending = waits.approvals.filter(({ id }) => !announced.get(id));
    const last = pending.every(({ resolution }) => resolution) && pending.at(-1);
    const events: PublicEventBody[] = [];
    for (const approval of pending) {
      const { id, resolution } = approval;
      if (!announced.has(id)) events.push({ type: 'approval_requested', approval });
      announced.set(id, resolution !== undefined);
      if (!resolution || !('decision' in resolution)) continue;
      const { decision, by } = resolution;
      events.push({ type: 'approval_decided', approval, decision, by, isLast: approval === last });
    }
    return events;
  }
}

function unfinishedCalls(entries: InheritedEntry[]): ToolCall[] {
  const finished = new Set(entries.flatMap((entry) => (entry.type === 'tool_finished' ? entry.callId : [])));
  const last = entries.findLast((entry) => entry.type === 'model_finished');
  return last?.reply.calls.filter(({ id }) => !finished.has(id)) ?? [];
}
