import { randomUUID } from 'node:crypto';
import type { ClaimEvent } from '../../src/domain/event.js';
import { SILENCE_MS, type Workers } from '../../src/store/workers.js';
import { Stopwatch } from './stopwatch.js';

/** No claim is taken over this soon, since its worker must first be silent for `SILENCE_MS`, less one beat. */
const YOUNG_CLAIM_MS = 1_000;

/** A request is sent only while the worker's last beat has at least this long to run. */
const MARGIN_MS = 500;

/** This worker as the others see it: alive, and at work on certain claims. */
export class Presence {
  readonly workerId = randomUUID();
  private readonly claims = new Map<string, { age: Stopwatch; lapses: number }>();
  /** Since the sending of the last beat that got through. */
  private lease: Stopwatch | undefined;
  /** How often the others may have seen this worker fall silent. */
  private lapses = 0;
  private lastBeat = Number.POSITIVE_INFINITY;
  private lastBreak = 0;

  constructor(private readonly workers: Workers) {}

  /** Lists a claim as being worked on, until the returned function is called. */
  hold(claimId: string): () => void {
    this.claims.set(claimId, { age: new Stopwatch(), lapses: this.lapses });
    return () => this.claims.delete(claimId);
  }

  isHolding(claimId: string): boolean {
    return this.claims.has(claimId);
  }

  /** Whether nobody can have taken this worker for dead since it made a claim. It asks no store, so it is true now. */
  isFresh(claimId: string): boolean {
    const claim = this.claims.get(claimId);
    if (!claim) return false;
    const isUnbroken = claim.lapses === this.lapses && (this.lease?.elapsedMs ?? Infinity) < SILENCE_MS - MARGIN_MS;
    return isUnbroken || claim.age.elapsedMs < YOUNG_CLAIM_MS;
  }

  /** For a claim that is no longer being worked on. */
  async hasCrashed({ worker }: ClaimEvent): Promise<boolean> {
    return worker !== this.workerId && this.workers.hasCrashed(worker);
  }

  async isBeingWorkedOn(claim: ClaimEvent): Promise<boolean> {
    if (claim.worker === this.workerId) return this.isHolding(claim.id);
    if (await this.workers.isWorkingOn(claim)) return true;
    // Another's silence proves nothing while our own beats haven't been getting through either.
    return Date.now() - this.lastBeat > SILENCE_MS || Date.now() - this.lastBreak < SILENCE_MS;
  }

  async beat(): Promise<void> {
    const sent = new Stopwatch();
    await this.workers.beat(this.workerId, [...this.claims.keys()]);
    if ((this.lease?.elapsedMs ?? Infinity) >= SILENCE_MS) this.lapses++;
    this.lease = sent;
    if (Date.now() - this.lastBeat > SILENCE_MS) this.lastBreak = Date.now();
    this.lastBeat = Date.now();
  }

  leave(): Promise<void> {
    return this.workers.leave(this.workerId);
  }
}
