import type { RunEvent } from '../domain/log/event.js';

/** Checks one run's events as a client gets them, with none of the engine's own code. */
export class StreamAudit {
  seq = 0;
  /** Events that were skipped, came twice, or contradict the ones before them. */
  flaws = 0;
  /** When the run was asked for, and then when each event arrived. */
  readonly arrivals: number[] = [];
  /** The turns and calls that have their result. */
  private readonly finished = new Set<string | number>();
  /** The worker of each step in flight, by a tool call's id or `model`. */
  readonly workers = new Map<string, string>();
  /** When each call was seen to be declared unknown, by its id. */
  readonly givenUpAt = new Map<string, number>();
  runId = '';
  lastType = 'no event';
  /** The text of the model call in flight. */
  private draft = '';

  /** Told of each step that is taken over from another worker. */
  onTakeover = (_step: string): void => undefined;

  add(event: RunEvent): void {
    if (event.seq !== this.seq + 1 || this.hasEnded) this.flaws++;
    this.seq = event.seq;
    this.lastType = event.type;
    this.arrivals.push(Date.now());
    if (event.type === 'late_answer') return;

    const subject = 'callId' in event ? event.callId : 'turn' in event ? event.turn : undefined;
    if (subject !== undefined && this.finished.has(subject)) this.flaws++;
    if (subject !== undefined && event.type.endsWith('_finished')) this.finished.add(subject);

    const step = 'callId' in event ? event.callId : 'model';
    const wasInFlight = this.workers.has(step);
    switch (event.type) {
      case 'model_started':
      case 'tool_started':
        this.workers.set(step, event.worker);
        this.draft = '';
        if (wasInFlight) this.onTakeover(step);
        break;
      case 'text_delta':
        if (!wasInFlight) this.flaws++;
        this.draft = event.startsOver ? event.text : this.draft + event.text;
        break;
      case 'model_finished':
      case 'model_failed':
      case 'tool_not_sent':
      case 'tool_finished':
        if (event.type === 'model_finished' && (!wasInFlight || event.reply.text !== this.draft)) this.flaws++;
        this.workers.delete(step);
        if (event.type === 'tool_finished' && event.result.status === 'unknown') {
          this.givenUpAt.set(step, Date.now());
          this.onTakeover(step);
        }
    }
  }

  get hasEnded(): boolean {
    return this.lastType === 'run_ended';
  }

  /** The longest that the stream stood still at any time after `time`. */
  longestSilenceAfter(time: number): number {
    return Math.max(0, ...this.arrivals.map((at, index) => at - Math.max(time, this.arrivals[index - 1] ?? at)));
  }
}
