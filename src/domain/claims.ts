import type { ClaimBody, ClaimEvent, RunEvent } from './event.js';

/** Only tool calls run beside each other, so all other steps can share a key. */
const SOLE_STEP = 'sole';

/** The latest claim on each step that has no result, folded from a run's log. */
export class Claims {
  private readonly byStep = new Map<string, ClaimEvent>();
  private cutOff = 0;

  /** The latest claim on the step that `wanted` would claim. */
  on(wanted: ClaimBody): ClaimEvent | undefined {
    return this.byStep.get(stepKey(wanted));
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

  apply(event: RunEvent): void {
    switch (event.type) {
      case 'model_started':
      case 'evaluation_started':
        this.cutOff = this.unmeteredCalls;
        this.byStep.set(SOLE_STEP, event);
        break;
      case 'listing_started':
      case 'tool_started':
        this.byStep.set(stepKey(event), event);
        break;
      case 'listing_failed':
      case 'model_failed':
      case 'evaluation_failed':
        if (event.unmetered) this.cutOff++;
        this.byStep.delete(SOLE_STEP);
        break;
      case 'tools_listed':
      case 'model_finished':
      case 'evaluation_finished':
        this.byStep.delete(SOLE_STEP);
        break;
      case 'tool_finished':
        this.byStep.delete(event.callId);
        break;
      case 'wait_opened':
        this.byStep.delete(event.wait.callId);
        break;
    }
  }
}

function stepKey(claim: ClaimBody): string {
  return claim.type === 'tool_started' ? claim.callId : SOLE_STEP;
}
