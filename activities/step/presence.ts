import { randomUUID } from 'node:crypto';
import type { ClaimEvent } from '../../src/domain/log/event.js';
import { SILENCE_MS, type Workers } from '../../src/store/workers.js';
import { Stopwatch } from './stopwatch.js';

/** A request is sent only while the worker's last beat has at least this long to run. */
const MARGIN_MS = 500;

/** A beat is overdue by this age, and a claim waits for a new one. */
const RENEW_AFTER_MS = 1_300;

/** This worker as the others see it: alive, and at work on certain claims. */
export class Presence {
  readonly workerId = randomUUID();
  private readonly claims = new Map<string, { lapses: number; isStalled(): boolean }>();
  /** Since the sending of the last beat that got through. */
  private lease: Stopwatch | undefined;
  /** How often the others may have seen this worker fall silent. */
  private lapses = 0;
  private beating: Promise<void> | undefined;
  private lastBeat = Number.POSITIVE_INFINITY;
  private lastBreak = 0;

  constructor(private readonly workers: Workers) {}

  /** Lists a claim as being worked on, until the returned function is called. One that `isStalled` waits for a store. */
  hold(claimId: string, isStalled: () => boolean): () => void {
    this.claims.set(claimId, { lapses: this.lapses, isStalled });
    return () => this.claims.delete(claimId);
  }

  /** Whether this worker is getting on with a claim. */
  isMoving(claimId: string): boolean {
    return this.claims.get(claimId)?.isStalled() === false;
  }

  /** To be called before a claim is made. That of a worker which looks dead could be taken over at once. */
  async renew(): Promise<void> {
    if (this.leaseAgeMs > RENEW_AFTER_MS) await this.beat();
  }

  /** Whether nobody can have taken this worker for dead since it made a claim. It asks no store, so it is true now. */
  isFresh(claimId: string): boolean {
    return this.claims.get(claimId)?.lapses === this.lapses && this.leaseAgeMs < SILENCE_MS - MARGIN_MS;
  }

  async hasCrashed(workerId: string): Promise<boolean> {
    return workerId !== this.workerId && this.workers.hasCrashed(workerId);
  }

  async isBeingWorkedOn(claim: ClaimEvent): Promise<boolean> {
    if (claim.worker === this.workerId) return this.claims.has(claim.id);
    if (await this.workers.isWorkingOn(claim)) return true;
    // Another's silence proves nothing while our own beats haven't been getting through either.
    return Date.now() - this.lastBeat > SILENCE_MS || Date.now() - this.lastBreak < SILENCE_MS;
  }

  /** Callers share a beat that is on its way. */
  beat(): Promise<void> {
    this.beating ??= this.send().finally(() => {
      this.beating = undefined;
    });
    return this.beating;
  }

  leave(): Promise<void> {
    return this.workers.leave(this.workerId);
  }

  private get leaseAgeMs(): number {
    return this.lease?.elapsedMs ?? Infinity;
  }

  private async send(): Promise<void> {
    const sent = new Stopwatch();
    const claims = [...this.claims.keys()];
    await this.workers.beat(
      this.workerId,
      claims,
      claims.filter((id) => !this.isMoving(id)),
    );
    if (this.leaseAgeMs >= SILENCE_MS) this.lapses++;
    this.lease = sent;
    if (Date.now() - this.lastBeat > SILENCE_MS) this.lastBreak = Date.now();
    this.lastBeat = Date.now();
  }
}
