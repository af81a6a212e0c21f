import { randomUUID } from 'node:crypto';
import type { ClaimEvent } from '../domain/log/event.js';
import type { Lease } from '../loop/host.js';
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
  private lastBreak = 0;

  /** `runIds` gives the runs that have an activity here. */
  constructor(
    private readonly workers: Workers,
    private readonly runIds: () => string[] = () => [],
  ) {}

  /** Another's silence proves nothing unless our own renewals have been getting through. */
  get canJudgeOthers(): boolean {
    return Date.now() - this.lastRenewal <= LEASE_MS && Date.now() - this.lastBreak >= LEASE_MS;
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

  async isBeingWorkedOn(claim: ClaimEvent): Promise<boolean> {
    if (claim.worker === this.workerId) return this.claims.has(claim.id);
    return (await this.workers.isWorkingOn(claim)) || !this.canJudgeOthers;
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
    await this.workers.beat(this.workerId, { claims, stalled, runs: this.runIds() });
    if (this.ageMs >= LEASE_MS) this.lapses++;
    this.age = sent;
    if (Date.now() - this.lastRenewal > LEASE_MS) this.lastBreak = Date.now();
    this.lastRenewal = Date.now();
  }
}
