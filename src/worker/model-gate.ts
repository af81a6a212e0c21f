import { isDeepStrictEqual } from 'node:util';
import { Limiter, type RequestLimits, type Ticket } from '../domain/model-limiter.js';
import type { ModelQueues } from '../store/model-queues.js';

/** How many queued runs one update admits. */
const BATCH = 100;

interface Update {
  /** Applied before any queued run is admitted. */
  change?(limiter: Limiter): void;
  /** A request that is to be made. It is `granted` once the update is stored. */
  request?: { ticketId: string | undefined; granted?: boolean };
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * One worker's side of one model's limiter. Updates that come together share one read and one conditional write, and
 * each admits as many queued runs as there is room for.
 */
export class ModelGate {
  /** This worker's requests in flight. */
  requests = 0;
  isThrottled = false;
  /** The stored number of this worker's requests may be wrong, since an update has failed. */
  isStale = false;
  /** The limiter may hold a number of requests for this worker. */
  private isListed = false;
  private readonly pending: Update[] = [];
  private isUpdating = false;

  constructor(
    private readonly key: string,
    private readonly limits: RequestLimits,
    private readonly workerId: string,
    private readonly queues: ModelQueues,
    private readonly admit: (ticket: Ticket) => void,
  ) {}

  /** Whether a request concerns the other workers. If not, it costs no read and no write. */
  get isShared(): boolean {
    return this.hasLimits || this.isThrottled || this.isListed;
  }

  private get hasLimits(): boolean {
    return this.limits.maxConcurrent !== undefined || this.limits.requestsPerMinute !== undefined;
  }

  get isIdle(): boolean {
    return this.requests === 0 && !this.isUpdating && !this.isThrottled && !this.isListed;
  }

  /** Whether a request may be made now. If so, it is counted. */
  async take(ticketId: string | undefined, hasFallback: boolean): Promise<boolean> {
    // Nothing bounds a wait behind a provider that serves next to nobody, which is what a fallback is there for.
    const mayQueue = hasFallback ? this.hasLimits : this.isShared;
    if (!mayQueue && !ticketId) {
      this.requests++;
      return true;
    }
    const request: Update['request'] = { ticketId };
    await this.submit({ request });
    return request.granted === true;
  }

  update(change?: Update['change']): Promise<void> {
    return this.submit({ change });
  }

  private submit(update: Pick<Update, 'change' | 'request'>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.pending.push({ ...update, resolve, reject });
      if (!this.isUpdating) void this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.isUpdating = true;
    while (this.pending.length > 0) {
      const batch = this.pending.splice(0);
      try {
        while (!(await this.tryToStore(batch)));
        this.isStale = false;
        for (const { resolve } of batch) resolve();
      } catch (error) {
        this.isStale = true;
        this.isListed = true;
        for (const { reject } of batch) reject(error);
      }
    }
    this.isUpdating = false;
  }

  /** False if another worker's update came first. */
  private async tryToStore(batch: Update[]): Promise<boolean> {
    const { key, queues, workerId } = this;
    const { state: before, version } = await queues.limiter(key);
    const limiter = new Limiter(structuredClone(before), this.limits, Date.now());
    const { state } = limiter;
    limiter.setRequests(workerId, this.requests);
    for (const { change } of batch) change?.(limiter);

    const reserved = state.reserved.map(({ id }) => id);
    const queued = await queues.first(key, Math.min(limiter.room, BATCH) + 1, reserved);
    const admitted = queued.slice(0, BATCH).filter((ticket) => limiter.reserve(ticket));
    const isAnyQueued = queued.length > admitted.length;
    const requests = batch.flatMap(({ request }) => request ?? []);
    for (const request of requests) request.granted = limiter.take(workerId, request.ticketId, isAnyQueued);

    if (!isDeepStrictEqual(state, before) && !(await queues.save(key, { state, version }))) return false;
    this.requests += requests.filter(({ granted }) => granted).length;
    this.isThrottled = state.throttle !== undefined;
    this.isListed = limiter.requestsOf(workerId) > 0;
    for (const ticket of admitted) this.admit(ticket);
    return true;
  }
}
