import type {
  Ending,
  InheritedEntry,
  Outcome,
  Reply,
  Resolution,
  RunDetail,
  RunEvent,
  RunFile,
  RunPlan,
  ToolCall,
  ToolResult,
  Usage,
  Wait,
} from '../api/shapes.js';

export interface Call extends ToolCall {
  step: number;
  result?: ToolResult;
  /** It may or may not have had its effect. */
  isUnknown?: boolean;
  /** What came of it after its outcome had been declared unknown. */
  lateAnswer?: ToolResult;
  /** Its latest. */
  span?: Span;
  child?: Wait['child'];
}

export interface Verdict {
  outcome: Outcome;
  reason: string;
}

export type Entry = { id: number; isInherited?: boolean } & (
  | { kind: 'message'; text: string; files: RunFile[] }
  | ({ kind: 'reply'; step: number; calls: Call[] } & Omit<Reply, 'calls'>)
  | { kind: 'summary'; text: string }
  | ({ kind: 'sent back' } & Verdict)
);

/** One attempt at something, or one wait: a bar of the timeline. */
export interface Span {
  /** The number of the event that began it. */
  id: number;
  kind: 'model' | 'tool' | 'compaction' | 'evaluation' | 'listing' | 'wait' | 'sub-agent';
  label: string;
  step?: number;
  from: number;
  to?: number;
  /** It is `lost` if another attempt took its step over, and `stopped` if the run ended first. */
  state: 'open' | 'ok' | 'failed' | 'refused' | 'unknown' | 'lost' | 'stopped';
  /** What it follows: an attempt that failed, or one whose worker was lost. A call that can't be repeated is its own recovery. */
  after?: 'retry' | 'recovery';
  worker?: string;
  /** What came of it, in words. */
  note?: string;
  text?: string;
  call?: Call;
  usage?: Usage;
}

/** What the parts of a run's page are given. */
export interface RunProps {
  run: RunDetail;
  trace: Trace;
}

const WAITS: Record<Wait['kind'], string> = {
  approval: 'Approval of',
  unknown: 'Unknown outcome of',
  client: "Caller's result for",
  sub_agent: 'Sub-agent',
  connection: 'Connection to',
};
const DECISIONS = { approve: 'Approved', reject: 'Rejected', happened: 'Confirmed', resend: 'Sent again' };
const REMEDIES = {
  fall_back: 'The next model takes over.',
  queue: 'It waits for another turn.',
  shrink: 'The request is made smaller.',
  go_without: 'The request is made simpler.',
  limit_images: 'Images are made smaller or left out.',
};

/** Only tool calls and waits run beside each other, so all other spans share one key. */
const SOLE = 'sole';
const SUSPENSION = 'suspension';
const MODEL_QUEUE = 'model queue';

const LOST: Partial<Span> = { state: 'lost', note: 'Its worker went silent, and the step was taken over.' };

/** A run's log, folded into a conversation and a timeline. Each event costs the same however long the run is. */
export class Trace {
  seq = 0;
  /** The last event after which the run's status, approvals or sub-agents may read differently. */
  milestone = 0;
  plan?: RunPlan;
  createdAt = 0;
  /** Counted as `holdfast runs fork --at` counts them: each reply, and then each of its calls. */
  steps = 0;
  readonly entries: Entry[] = [];
  readonly spans: Span[] = [];
  /** The text of the model call in flight. */
  draft = '';
  verdict?: Verdict;
  ending?: Ending;
  endedAt?: number;
  hasWaited = false;

  /** By their ids. */
  readonly calls = new Map<string, Call>();
  /** The addresses of the MCP servers that it waits to have connected, by the wait or by the call of a sub-agent. */
  readonly awaitedServers = new Map<string, string[]>();
  private readonly open = new Map<string, Span>();
  private isRetrying = false;

  apply(event: RunEvent): void {
    this.seq = event.seq;
    if (event.seq === 2 || /^(wait_|sub_agent_|late_answer|run_(ended|suspended|unsuspended))/.test(event.type))
      this.milestone = event.seq;
    switch (event.type) {
      case 'run_created':
        this.plan = event.plan;
        this.createdAt = event.at;
        this.inherit(event.inherited ?? []);
        break;
      case 'thread_joined':
        // The run's own message is among these.
        this.entries.length = 0;
        this.inherit(event.inherited);
        break;
      case 'message_added':
        this.record({ ...event, type: 'message' });
        break;
      case 'listing_started':
        this.begin(SOLE, event, { kind: 'listing', label: 'List MCP tools' });
        break;
      case 'model_started':
        this.draft = '';
        this.begin(SOLE, event, { kind: 'model', label: event.model, step: this.steps + 1 });
        break;
      case 'model_queued':
        this.draft = '';
        this.finish(SOLE, event, LOST);
        this.begin(MODEL_QUEUE, event, { kind: 'wait', label: `Its turn at ${event.model}` });
        break;
      case 'model_admitted':
        this.finish(MODEL_QUEUE, event, {});
        break;
      case 'compaction_started':
        this.draft = '';
        this.begin(SOLE, event, { kind: 'compaction', label: `Summary by ${event.model}` });
        break;
      case 'compaction_finished':
        this.finish(SOLE, event, { text: event.text, usage: event.usage });
        this.record({ ...event, type: 'summary' });
        break;
      case 'evaluation_started':
        this.begin(SOLE, event, { kind: 'evaluation', label: `Evaluation by ${event.model}` });
        break;
      case 'tool_started': {
        const call = this.calls.get(event.callId);
        this.begin(event.callId, event, { kind: 'tool', label: call?.name ?? 'Tool', call });
        break;
      }
      case 'text_delta':
        this.draft = event.startsOver ? event.text : this.draft + event.text;
        break;
      case 'listing_failed':
      case 'model_failed':
      case 'compaction_failed':
      case 'evaluation_failed': {
        const next =
          event.retryAt === null
            ? 'No attempt is left.'
            : event.remedy
              ? REMEDIES[event.remedy.kind]
              : 'It is tried again.';
        this.finish(SOLE, event, { state: 'failed', note: `${event.message}\n${next}`, usage: event.usage });
        this.draft = '';
        this.isRetrying = event.retryAt !== null;
        break;
      }
      case 'tools_listed':
        this.finish(SOLE, event, { note: event.tools.map(({ name }) => name).join(', ') });
        break;
      case 'model_finished': {
        const { text, calls } = event.reply;
        const note = calls.length > 0 ? `Called ${calls.map(({ name }) => name).join(', ')}` : undefined;
        this.finish(SOLE, event, { text, note, usage: event.usage });
        this.draft = '';
        this.record(event);
        break;
      }
      case 'tool_finished': {
        const call = this.calls.get(event.callId);
        // A call that was refused has no start.
        if (call && !call.span) this.begin(call.id, event, { kind: 'tool', label: call.name, call });
        this.finish(event.callId, event, { state: stateOf(event.result), ...recovery(event) });
        this.record(event);
        if (call) call.isUnknown = event.result.status === 'unknown' && !call.lateAnswer;
        break;
      }
      case 'tool_not_sent':
        this.finish(event.callId, event, {
          state: 'stopped',
          note: 'It was not sent: its worker had stalled, or a related run was making the same call.',
        });
        break;
      case 'late_answer': {
        const call = this.calls.get(event.callId);
        if (call) Object.assign(call, { lateAnswer: event.result, isUnknown: false });
        if (call?.span?.kind !== 'wait') break;
        for (const [key, span] of this.open)
          if (span === call.span) this.finish(key, event, { note: 'Its answer came late.' });
        break;
      }
      case 'run_suspended':
        this.begin(SUSPENSION, event, { kind: 'wait', label: 'Held after a restore' });
        break;
      case 'run_unsuspended':
        this.finish(SUSPENSION, event, {});
        break;
      case 'wait_opened':
        this.openWait(event);
        break;
      case 'wait_closed':
        for (const { waitId, resolution } of [event, ...(event.others ?? [])])
          this.finish(waitId, event, closing(resolution));
        break;
      case 'sub_agent_reported': {
        const { usage, result, awaitedServers = [] } = event.report;
        this.awaitedServers.set(event.callId, awaitedServers);
        const span = this.open.get(event.callId);
        if (span) span.usage = usage;
        if (result) this.finish(event.callId, event, closing({ result }));
        break;
      }
      case 'evaluation_finished': {
        const { outcome, reason, usage } = event;
        this.finish(SOLE, event, { note: `${outcome}: ${reason}`, usage });
        if (event.revise) this.entries.push({ id: this.entries.length, kind: 'sent back', outcome, reason });
        else this.verdict = { outcome, reason };
        break;
      }
      case 'run_ended':
        for (const id of event.ending.unknownCalls ?? []) {
          this.finish(id, event, { state: 'unknown', note: 'The run ended before its answer came.' });
          const call = this.calls.get(id);
          if (call) call.isUnknown = !call.lateAnswer;
        }
        for (const key of [...this.open.keys()])
          this.finish(key, event, { state: 'stopped', note: 'The run ended first.' });
        this.ending = event.ending;
        this.endedAt = event.at;
        break;
    }
  }

  private begin(key: string, event: RunEvent, fields: Pick<Span, 'kind' | 'label' | 'step' | 'call'>): void {
    const after = this.open.has(key) ? 'recovery' : key === SOLE && this.isRetrying ? 'retry' : undefined;
    this.finish(key, event, LOST);
    if (key === SOLE) this.isRetrying = false;
    const worker = 'worker' in event ? event.worker : undefined;
    const span: Span = {
      id: event.seq,
      from: event.at,
      state: 'open',
      after,
      worker,
      step: fields.call?.step,
      ...fields,
    };
    if (span.call) span.call.span = span;
    this.open.set(key, span);
    this.spans.push(span);
  }

  private finish(key: string, { at }: RunEvent, fields: Partial<Span>): void {
    const span = this.open.get(key);
    if (span) Object.assign(span, { to: at, state: 'ok' }, fields);
    this.open.delete(key);
    this.awaitedServers.delete(key);
  }

  private openWait(event: Extract<RunEvent, { type: 'wait_opened' }>): void {
    const { id, kind, callId, tool, cause, child, connection } = event.wait;
    const call = this.calls.get(callId);
    this.hasWaited = true;
    this.finish(callId, event, { state: kind === 'unknown' ? kind : 'ok', note: cause, ...recovery(event) });
    if (call && kind === 'unknown') call.isUnknown = true;
    if (call && child) call.child = child;
    // A sub-agent reports under its call's id.
    this.begin(child ? callId : id, event, {
      kind: child ? 'sub-agent' : 'wait',
      label: `${WAITS[kind]} ${child?.agent ?? connection?.url ?? tool}`,
      call,
    });
    if (connection) this.awaitedServers.set(id, [connection.url]);
  }

  private inherit(past: InheritedEntry[]): void {
    if (this.plan && !past.some(({ type }) => type === 'message')) {
      this.record({ type: 'message', text: this.plan.prompt.user, files: this.plan.files });
    }
    for (const recorded of past) this.record(recorded, true);
  }

  private record(recorded: InheritedEntry, isInherited = false): void {
    const id = this.entries.length;
    if (recorded.type === 'message') {
      this.entries.push({ id, kind: 'message', text: recorded.text, files: recorded.files });
    } else if (recorded.type === 'model_finished') {
      const step = ++this.steps;
      const calls = recorded.reply.calls.map((call) => ({ ...call, step: ++this.steps }));
      for (const call of calls) this.calls.set(call.id, call);
      this.entries.push({ ...recorded.reply, id, kind: 'reply', step, calls, isInherited });
    } else if (recorded.type === 'summary') {
      this.entries.push({ id, kind: 'summary', text: recorded.text });
    } else if (recorded.type === 'tool_finished') {
      const call = this.calls.get(recorded.callId);
      if (call) call.result = recorded.result;
    }
  }
}

function stateOf({ status }: ToolResult): Span['state'] {
  return status === 'ok' || status === 'unknown' || status === 'refused' ? status : 'failed';
}

function recovery({ takeover }: { takeover?: string }): Partial<Span> {
  return takeover ? { after: 'recovery', note: 'Its worker was lost. The run went on without sending it again.' } : {};
}

function closing(resolution: Resolution): Partial<Span> {
  if ('result' in resolution) return { state: stateOf(resolution.result) };
  const { decision, by, reason } = resolution;
  return {
    state: decision === 'reject' ? 'failed' : 'ok',
    note: `${DECISIONS[decision]} by ${by}${reason ? `: ${reason}` : ''}`,
  };
}
