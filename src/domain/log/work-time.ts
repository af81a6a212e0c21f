import type { ClaimEvent, RunEvent } from './event.js';

/** From and to, in epoch milliseconds. */
export type Period = [from: number, to: number];

/** This much of the pause after a step counts as work. A longer pause is a wait for a worker. */
const BETWEEN_STEPS_MS = 100;

/** The periods in which a run's steps were being done, or a failed attempt was being waited out, folded from its log. */
export class WorkTime {
  readonly periods: Period[] = [];
  private lastTextAt = 0;

  /** `closed` are the claims that the event put an end to. */
  apply(event: RunEvent, closed: ClaimEvent[]): void {
    if (event.type === 'text_delta') this.lastTextAt = event.at;
    const isTakeover = 'worker' in event || ('takeover' in event && event.takeover);
    for (const claim of closed) {
      this.periods.push(isTakeover ? this.ofAbandoned(claim) : [claim.at, event.at + BETWEEN_STEPS_MS]);
    }
    if ('retryAt' in event && event.retryAt) this.periods.push([event.at, event.retryAt]);
  }

  /** An attempt that came to nothing counts up to its last sign of life. */
  ofAbandoned({ at }: ClaimEvent): Period {
    return [at, Math.max(at, this.lastTextAt)];
  }
}

/** How much time up to `now` lies in one of the periods of `work`, and in none of `outages`. */
export function timeWorked(work: Period[], outages: Period[], now: number): number {
  return lengthOf([...work, ...outages], now) - lengthOf(outages, now);
}

/** Periods that overlap count once. */
function lengthOf(periods: Period[], now: number): number {
  let [length, reached] = [0, 0];
  for (const [from, to] of periods.toSorted(([a], [b]) => a - b)) {
    const end = Math.min(to, now);
    length += Math.max(0, end - Math.max(from, reached));
    reached = Math.max(reached, end);
  }
  return length;
}
