import { z } from 'zod';

export const requestLimits = z.object({
  maxConcurrent: z.int().positive().optional(),
  requestsPerMinute: z.number().positive().optional(),
});
export type RequestLimits = z.infer<typeof requestLimits>;

/** Providers set limits for a model on one account: the server's, or with `workspaceId`, that workspace's own. */
export interface ModelAccount {
  model: string;
  workspaceId?: string;
}

/** A reply, or a 429. Other failures say nothing of a rate limit. */
export type RequestOutcome = 'answered' | { retryAfterMs?: number };

/** A run's place in a model's queue. Its id is that of the run's `model_queued` event. */
export interface Ticket {
  id: string;
  runId: string;
}

type Reservation = Ticket & { at: number };

/** What all workers share of one model's limits. Times are in epoch milliseconds. */
export interface LimiterState {
  /** The requests that each worker has in flight. */
  workers: { id: string; requests: number }[];
  /** The runs that have been admitted, and have yet to make their requests. */
  reserved: Reservation[];
  /** When `requestsPerMinute` allows the next request. */
  nextAt: number;
  throttle?: Throttle;
}

/** What the latest 429 has shown. */
interface Throttle {
  at: number;
  pausedUntil: number;
  /** How many requests the provider was serving. */
  served: number;
  /** The first 429 since the last reply. */
  refusedSince?: number;
}

/** A throttle lasts this long after its 429, which is a minute after the longest pause. */
export const THROTTLE_MS = 120_000;

/** Limits by the minute pass within this time. One that doesn't is left to each run's own retries and fallbacks. */
const PATIENCE_MS = 61_000;

/** For a provider that doesn't say how long to wait. */
const PAUSE_MS = { shortest: 250, longest: 10_000 };

/** Each reply raises the limit too, or a provider that refuses a few requests at random would only ever lower it. */
const GROWTH_PER_REPLY = 0.1;

/** After a pause, it takes this long for the limit to grow by a tenth, or by one. Then it grows ever faster. */
const GROWTH_MS = 5_000;

/** Requests that came due in this much of the past may still be made, since workers look at a queue only now and then. */
const CATCH_UP_MS = 500;

/** The rules for letting requests go to a model. It changes `state` in place, as of the moment `now`. */
export class Limiter {
  constructor(
    readonly state: LimiterState,
    private readonly limits: RequestLimits,
    private readonly now: number,
  ) {
    if (state.throttle && now - state.throttle.at >= THROTTLE_MS) state.throttle = undefined;
  }

  /** How many more requests may go now. */
  get room(): number {
    const { maxConcurrent = Infinity } = this.limits;
    const free = Math.min(maxConcurrent, this.throttledTo) - this.inFlight - this.state.reserved.length;
    const due = this.intervalMs ? Math.floor((this.now - this.nextAt) / this.intervalMs) + 1 : Infinity;
    return Math.max(0, Math.min(free, due));
  }

  requestsOf(workerId: string): number {
    return this.state.workers.find(({ id }) => id === workerId)?.requests ?? 0;
  }

  /** Each worker states its own number, so a release that was lost is mended by its next word. */
  setRequests(workerId: string, requests: number): void {
    const { state } = this;
    // Requests to a model with no limits are counted only once it has answered 429.
    if (state.throttle && this.requestsOf(workerId) === 0) state.throttle.served += requests;
    this.list(workerId, requests);
  }

  /** A dead worker's connections are closed, so its requests are over. */
  forget(workerIds: string[]): void {
    for (const id of workerIds) this.list(id, 0);
  }

  /** Keeps room for a queued run, if there is any. */
  reserve(ticket: Ticket): boolean {
    if (!this.spend()) return false;
    this.state.reserved.push({ ...ticket, at: this.now });
    return true;
  }

  /** Gives back the room of a run that will make no request. */
  revoke(ticketId: string): void {
    const reservation = this.unreserve(ticketId);
    // An older one has no share in the wait for the next request.
    if (reservation && this.now - reservation.at < this.intervalMs) this.state.nextAt -= this.intervalMs;
  }

  /**
   * Counts a worker's new request if it may go. A run with no reservation never passes those that are queued,
   * and a pause voids a reservation.
   */
  take(workerId: string, ticketId: string | undefined, isAnyQueued: boolean): boolean {
    const isAdmitted = this.unreserve(ticketId) !== undefined && this.throttledTo > 0;
    if (!isAdmitted && (isAnyQueued || !this.spend())) return false;
    this.list(workerId, this.requestsOf(workerId) + 1);
    return true;
  }

  /**
   * To be called once the request no longer counts as in flight. Says whether it was a probe: refused because the limit
   * that an earlier 429 had set was raised too far.
   */
  learn(outcome: RequestOutcome): boolean {
    const { state, now } = this;
    const { throttle } = state;
    if (outcome === 'answered') {
      if (throttle && isFutile(throttle)) state.throttle = undefined;
      else if (throttle)
        state.throttle = { ...throttle, refusedSince: undefined, served: throttle.served + GROWTH_PER_REPLY };
      return false;
    }
    const refusedSince = throttle?.refusedSince ?? now;
    const { shortest, longest } = PAUSE_MS;
    const pauseMs = outcome.retryAfterMs ?? Math.max(shortest, Math.min((now - refusedSince) / 2, longest));
    const pausedUntil = Math.max(throttle?.pausedUntil ?? 0, now + pauseMs);
    state.throttle = { at: now, pausedUntil, served: this.inFlight, refusedSince };
    return throttle !== undefined && throttle.refusedSince === undefined && !isFutile(state.throttle);
  }

  private get inFlight(): number {
    return this.state.workers.reduce((sum, { requests }) => sum + requests, 0);
  }

  /** How many requests at once the latest 429 leaves: none in its pause, then as many as were served, then more. */
  private get throttledTo(): number {
    const { throttle } = this.state;
    if (!throttle || isFutile(throttle)) return Infinity;
    if (this.now < throttle.pausedUntil) return 0;
    const growth = ((this.now - throttle.pausedUntil) / GROWTH_MS) ** 3 * Math.max(1, throttle.served / 10);
    return Math.floor(Math.max(1, throttle.served) + growth);
  }

  /** Requests are spread evenly, which suits any way in which a provider counts. With the catching up, no minute has more. */
  private get intervalMs(): number {
    return (60_000 + CATCH_UP_MS) / (this.limits.requestsPerMinute ?? Infinity);
  }

  private get nextAt(): number {
    return Math.max(this.state.nextAt, this.now - CATCH_UP_MS);
  }

  private spend(): boolean {
    if (this.room === 0) return false;
    if (this.intervalMs) this.state.nextAt = this.nextAt + this.intervalMs;
    return true;
  }

  private unreserve(ticketId: string | undefined): Reservation | undefined {
    const { reserved } = this.state;
    this.state.reserved = reserved.filter(({ id }) => id !== ticketId);
    return reserved.find(({ id }) => id === ticketId);
  }

  private list(id: string, requests: number): void {
    if (requests === this.requestsOf(id)) return;
    const others = this.state.workers.filter((worker) => worker.id !== id);
    this.state.workers = requests > 0 ? [...others, { id, requests }] : others;
  }
}

function isFutile({ pausedUntil, at, refusedSince = at }: Throttle): boolean {
  return at - refusedSince > PATIENCE_MS || pausedUntil - at > PATIENCE_MS;
}

export function keyOf({ model, workspaceId = '' }: ModelAccount): string {
  return `${workspaceId}:${model}`;
}

export function accountOf(key: string): ModelAccount {
  const at = key.indexOf(':');
  return { model: key.slice(at + 1), workspaceId: key.slice(0, at) || undefined };
}
