import type { RunEvent } from '../domain/event.js';

/** Checks one run's events as a client gets them, with none of the engine's own code. */
export class StreamAudit {
  seq = 0;
  /** Events that were skipped, came twice, or contradict the ones before them. */
  flaws = 0;
  hasEnded = false;
  /** When each event arrived. */
  readonly arrivals: number[] = [];
  /** The text of the model call in flight, if one is. */
  private draft: string | undefined;
  private readonly openCalls = new Set<string>();

  /** Returns true if the event shows a step being taken over from another worker. */
  add(event: RunEvent): boolean {
    if (event.seq !== this.seq + 1 || this.hasEnded) this.flaws++;
    this.seq = event.seq;
    this.arrivals.push(Date.now());

    const wasDrafting = this.draft !== undefined;
    switch (event.type) {
      case 'model_started':
        this.draft = '';
        return wasDrafting;
      case 'text_delta':
        if (wasDrafting) this.draft += event.text;
        else this.flaws++;
        return false;
      case 'model_finished':
      case 'model_failed':
        if (event.type === 'model_finished' && event.reply.text !== this.draft) this.flaws++;
        this.draft = undefined;
        return false;
      case 'tool_started':
        return this.openCalls.size === this.openCalls.add(event.callId).size;
      case 'run_ended':
        this.hasEnded = true;
        return false;
      default:
        return false;
    }
  }

  /** The longest that the stream stood still at any time after `time`. */
  longestSilenceAfter(time: number): number {
    return Math.max(0, ...this.arrivals.map((at, index) => at - Math.max(time, this.arrivals[index - 1] ?? at)));
  }
}
