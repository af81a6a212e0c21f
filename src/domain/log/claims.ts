import type { ClaimBody, ClaimEvent, RunEvent } from './event.js';

/** Only tool calls run beside each other, so all other steps can share a key. */
export const SOLE_STEP = 'sole';

/** The latest claim on each step that has no result, folded from a run's log. */
export class Claims {
  private readonly byStep = new Map<string, ClaimEvent>();
  private cutOff = 0;

  /** The latest claim on the step that `wanted` would claim. */
  on(wanted: ClaimBody): ClaimEvent | undefined {
    return this.byStep.get(stepKey(wanted));
  }

  get open(): ClaimEvent[] {
    return [...this.byStep.values()];
  }

  isOnCall(callId: string): boolean {
    return this.byStep.has(callId);
  }

  get modelInFlight(): string | undefined {
    const claim = this.byStep.get(SOLE_STEP);
    return claim && 'model' in claim ? claim.model : undefined;
  }

  /** Model calls that have reported no usage: those that a failure or a crash cut off, and one that is in flight. */
  get unmeteredCalls(): number {
    return this.cutOff + (this.modelInFlight ? 1 : 0);
  }

  /** Returns the claims that the event puts an end to. */
  apply(event: RunEvent): ClaimEvent[] {
    switch (event.type) {
      case 'model_queued':
        this.cutOff = this.unmeteredCalls;
        return this.replace(SOLE_STEP);
      case 'model_started':
      case 'compaction_started':
      case 'evaluation_started':
        this.cutOff = this.unmeteredCalls;
        return this.replace(SOLE_STEP, event);
      case 'listing_started':
      case 'tool_started':
        return this.replace(stepKey(event), event);
      case 'listing_failed':
      case 'model_failed':
      case 'compaction_failed':
      case 'evaluation_failed':
        if (event.unmetered) this.cutOff++;
        return this.replace(SOLE_STEP);
      case 'tools_listed':
      case 'model_finished':
      case 'compaction_finished':
      case 'evaluation_finished':
        return this.replace(SOLE_STEP);
      case 'tool_finished':
      case 'tool_not_sent':
        return this.replace(event.callId);
      case 'wait_opened':
        return this.replace(event.wait.callId);
      // They stay listed, to show what was in flight.
      case 'run_ended':
        return this.open;
      default:
        return [];
    }
  }

  private replace(step: string, claim?: ClaimEvent): ClaimEvent[] {
    const before = this.byStep.get(step);
    if (claim) this.byStep.set(step, claim);
    else this.byStep.delete(step);
    return before ? [before] : [];
  }
}

function stepKey(claim: ClaimBody): string {
  return claim.type === 'tool_started' ? claim.callId : SOLE_STEP;
}
