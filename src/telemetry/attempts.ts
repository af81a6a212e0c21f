import type { ClaimEvent, RunEvent } from '../domain/log/event.js';

export const STEPS = ['model', 'tool', 'compaction', 'evaluation', 'listing'] as const;

/** One worker's attempt at a step, from its claim to the event that put an end to it. */
export interface Attempt {
  step: (typeof STEPS)[number];
  claim: ClaimEvent;
  /** A step is `lost` when its worker has died or let go of it, and `cut_off` when its run ends under it. */
  result: 'ok' | 'failed' | 'lost' | 'cut_off';
}

/** Reads attempts off the events that this process writes. Each event has one writer, so each attempt is seen once. */
export class AttemptReader {
  private readonly ownClaims = new WeakSet<ClaimEvent>();

  /** The attempts that an event ends, given the claims that it closed. */
  endedBy(event: RunEvent, closedClaims: ClaimEvent[]): Attempt[] {
    if ('worker' in event) this.ownClaims.add(event);
    return closedClaims.map((claim) => ({
      claim,
      step: claim.type.replace('_started', '') as Attempt['step'],
      result: this.resultOf(claim, event),
    }));
  }

  private resultOf(claim: ClaimEvent, event: RunEvent): Attempt['result'] {
    if (event.type === 'run_ended') return 'cut_off';
    // Only a claim's holder records its result. Anyone else is taking over, or writing that the outcome is unknown.
    if ('worker' in event || event.type === 'model_queued' || !this.ownClaims.has(claim)) return 'lost';
    if (event.type === 'tool_finished') return event.result.status === 'ok' ? 'ok' : 'failed';
    if (event.type === 'wait_opened') return event.wait.kind === 'unknown' ? 'failed' : 'ok';
    return event.type.endsWith('_failed') || event.type === 'tool_not_sent' ? 'failed' : 'ok';
  }
}
