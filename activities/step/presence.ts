import { randomUUID } from 'node:crypto';
import type { ClaimEvent } from '../../src/domain/event.js';
import { SILENCE_MS, type Workers } from '../../src/store/workers.js';

/** This worker as the others see it: alive, and at work on certain claims. */
export class Presence {
  readonly workerId = randomUUID();
  private readonly claims = new Set<string>();
  private lastBeat = Number.POSITIVE_INFINITY;
  private lastBreak = 0;

  constructor(private readonly workers: Workers) {}

  /** Lists a claim as being worked on, until the returned function is called. */
  hold(claimId: string): () => void {
    this.claims.add(claimId);
    return () => this.claims.delete(claimId);
  }

  isHolding(claimId: string): boolean {
    return this.claims.has(claimId);
  }

  async isBeingWorkedOn(claim: ClaimEvent): Promise<boolean> {
    if (claim.worker === this.workerId) return this.isHolding(claim.id);
    if (await this.workers.isWorkingOn(claim)) return true;
    // Another's silence proves nothing while our own beats haven't been getting through either.
    return Date.now() - this.lastBeat > SILENCE_MS || Date.now() - this.lastBreak < SILENCE_MS;
  }

  async beat(): Promise<void> {
    await this.workers.beat(this.workerId, [...this.claims]);
    if (Date.now() - this.lastBeat > SILENCE_MS) this.lastBreak = Date.now();
    this.lastBeat = Date.now();
  }

  leave(): Promise<void> {
    return this.workers.leave(this.workerId);
  }
}
