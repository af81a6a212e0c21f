import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClaimEvent } from '../domain/log/event.js';
import type { Lease } from '../loop/host.js';
import type { WorkerRow } from '../store/collections.js';
import { LEASE_MS, type Workers } from '../store/workers.js';
import { Stopwatch } from './stopwatch.js';

/** A request is sent only while the lease has at least this long to run. */
const MARGIN_MS = 500;

/** A renewal is overdue by this age, and a claim waits for a new one. */
const RENEW_AFTER_MS = 800;

/** This worker's lease in MongoDB, which lists its claims. */
export class WorkerLease implements Lease {
  readonly workerId = randomUUID();
  private readonly claims = new Map<string, { lapses: number; isStalled(): boolean }>();
  /** Since the sending of the last renewal that got through. */
  private age: Stopwatch | undefined;
  /** How often the others may have seen the lease run out. */
  private lapses = 0;
  private renewing: Promise<void> | undefined;
  private lastRenewal = Number.POSITIVE_INFINITY;
  /** Between the latest renewals. */
  private gaps: { ms: number; endedAt: number }[] = [];

  /** `describe` gives what else the other workers are to know of this one. */
  constructor(
    private readonly workers: Workers,
    private readonly describe: () => Pick<WorkerRow, 'runs' | 'doesFailover'> = () => ({}),
  ) {}

  /** Whether our own renewals have been getting through, with no gap of `ms` for that long. If not, another's silence proves nothing. */
  hasBeenSteadyFor(ms: number): boolean {
    const now = Date.now();
    return now - this.lastRenewal <= ms && !this.gaps.some((gap) => gap.ms > ms && now - gap.endedAt < ms);
  }

  hold(claimId: string, isStalled: () => boolean): () => void {
    this.claims.set(claimId, { lapses: this.lapses, isStalled });
    return () => this.claims.delete(claimId);
  }

  /** Whether this worker is getting on with a claim. */
  isMoving(claimId: string): boolean {
    return this.claims.get(claimId)?.isStalled() === false;
  }

  async renew(): Promise<void> {
    if (this.ageMs > RENEW_AFTER_MS) await this.beat();
  }

  isFresh(claimId: string): boolean {
    return this.claims.get(claimId)?.lapses === this.lapses && this.ageMs < LEASE_MS - MARGIN_MS;
  }

  async hasCrashed(workerId: string): Promise<boolean> {
    return workerId !== this.workerId && this.workers.hasCrashed(workerId);
  }

  /** As `hasCrashed`, but it waits until that worker has either renewed its lease or lost it. */
  async provesCrashed(workerId: string): Promise<boolean> {
    const seen = workerId === this.workerId ? undefined : await this.workers.lastRenewalOf(workerId);
    while (seen !== undefined && (await this.workers.lastRenewalOf(workerId)) === seen) await sleep(100);
    return this.hasCrashed(workerId);
  }

  async isBeingWorkedOn(claim: ClaimEvent): Promise<boolean> {
    if (claim.worker === this.workerId) return this.claims.has(claim.id);
    return (await this.workers.isWorkingOn(claim)) || !this.hasBeenSteadyFor(LEASE_MS);
  }

  /** Renews the lease. Callers share a renewal that is on its way. */
  beat(): Promise<void> {
    this.renewing ??= this.send().finally(() => {
      this.renewing = undefined;
    });
    return this.renewing;
  }

  leave(): Promise<void> {
    return this.workers.leave(this.workerId);
  }

  private get ageMs(): number {
    return this.age?.elapsedMs ?? Infinity;
  }

  private async send(): Promise<void> {
    const sent = new Stopwatch();
    const claims = [...this.claims.keys()];
    const stalled = claims.filter((id) => !this.isMoving(id));
    await this.workers.beat(this.workerId, { claims, stalled, ...this.describe() });
    if (this.ageMs >= LEASE_MS) this.lapses++;
    this.age = sent;
    const now = Date.now();
    this.gaps = [
      ...this.gaps.filter(({ endedAt }) => now - endedAt < LEASE_MS),
      { ms: now - this.lastRenewal, endedAt: now },
    ];
    this.lastRenewal = now;
  }
}
