import type { ClaimBody, ClaimEvent, RunEvent } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';

export const STEPS = ['model', 'tool', 'evaluation', 'listing'] as const;

/** One worker's attempt at a step, from its claim to the event that put an end to it. */
export interface Attempt {
  step: (typeof STEPS)[number];
  claim: ClaimEvent;
  /** A step is `lost` when its worker has died or let go of it, and `cut_off` when its run ends under it. */
  result: 'ok' | 'failed' | 'lost' | 'cut_off';
}

/** All steps but tool calls have one claim between them, so this finds whichever is open. */
const SOLE_STEP: ClaimBody = { type: 'listing_started', worker: '' };

const callStep = (callId: string): ClaimBody => ({ type: 'tool_started', callId, worker: '' });

/** Reads attempts off the events that this process writes. Each event has one writer, so each attempt is seen once. */
export class AttemptReader {
  private readonly ownClaims = new WeakSet<ClaimEvent>();

  /** The attempts that an event ends. `before` is the run's state without it. */
  endedBy(event: RunEvent, before: RunState): Attempt[] {
    if ('worker' in event) this.ownClaims.add(event);
    return stepsEndedBy(event, before).flatMap((step) => {
      const claim = before.claims.on(step);
      if (!claim) return [];
      return {
        claim,
        step: claim.type.replace('_started', '') as Attempt['step'],
        result: this.resultOf(claim, event),
      };
    });
  }

  private resultOf(claim: ClaimEvent, event: RunEvent): Attempt['result'] {
    if (event.type === 'run_ended') return 'cut_off';
    // Only a claim's holder records its result. Anyone else is taking over, or writing that the outcome is unknown.
    if ('worker' in event || !this.ownClaims.has(claim)) return 'lost';
    if (event.type === 'tool_finished') return event.result.status === 'ok' ? 'ok' : 'failed';
    if (event.type === 'wait_opened') return event.wait.kind === 'unknown' ? 'failed' : 'ok';
    return event.type.endsWith('_failed') || event.type === 'tool_not_sent' ? 'failed' : 'ok';
  }
}

function stepsEndedBy(event: RunEvent, before: RunState): ClaimBody[] {
  if ('worker' in event) return [event];
  switch (event.type) {
    case 'tool_finished':
    case 'tool_not_sent':
      return [callStep(event.callId)];
    case 'wait_opened':
      return [callStep(event.wait.callId)];
    case 'tools_listed':
    case 'listing_failed':
    case 'model_finished':
    case 'model_failed':
    case 'evaluation_finished':
    case 'evaluation_failed':
      return [SOLE_STEP];
    case 'run_ended':
      return [SOLE_STEP, ...(before.replies.at(-1)?.calls ?? []).map(({ id }) => callStep(id))];
    default:
      return [];
  }
}
