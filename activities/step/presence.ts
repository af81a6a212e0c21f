import { randomUUID } from 'node:crypto';
import type { ClaimEvent } from '../../src/domain/event.js';
import type { Workers } from '../../src/store/workers.js';

/** This worker as the others see it: alive, and at work on certain claims. */
export class Presence {
  readonly workerId = randomUUID();
  private readonly claims = new Set<string>();

  constructor(private readonly workers: Workers) {}

  /** Lists a claim as being worked on, until the returned function is called. */
  hold(claimId: string): () => void {
    this.claims.add(claimId);
    return () => this.claims.delete(claimId);
  }

  async isBeingWorkedOn(claim: ClaimEvent): Promise<boolean> {
    return claim.worker === this.workerId ? this.claims.has(claim.id) : this.workers.isWorkingOn(claim);
  }

  beat(): Promise<void> {
    return this.workers.beat(this.workerId, [...this.claims]);
  }

  leave(): Promise<void> {
    return this.workers.leave(this.workerId);
  }
}
