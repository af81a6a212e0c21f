import { Refusal } from '../../src/domain/errors.js';
import type { RunState } from '../../src/domain/run-state.js';
import type { Usage } from '../../src/domain/usage.js';
import { ModelFailure } from '../../src/models/chat-model.js';
import { RetryLater } from './step-context.js';

const FIRST_BACKOFF_MS = 500;

export interface FailedAttempt {
  message: string;
  retryAt: number | null;
  usage?: Usage;
}

/** Decides whether and when a failed model call is tried again. An error that isn't the model's is thrown on. */
export function failedAttempt(error: unknown, state: RunState, maxAttempts: number): FailedAttempt {
  if (error instanceof Refusal) return { message: error.message, retryAt: null };
  if (!(error instanceof ModelFailure)) throw error;

  const { retryable, retryAfterMs, usage } = error.facts;
  const attempt = (state.failures?.count ?? 0) + 1;
  const backoffMs = FIRST_BACKOFF_MS * 2 ** (attempt - 1) * (0.75 + Math.random() / 2);
  const retryAt = Math.ceil(Date.now() + (retryAfterMs ?? backoffMs));
  const isWorthIt = retryable && attempt < maxAttempts && retryAt < state.deadline;
  return { message: error.message, retryAt: isWorthIt ? retryAt : null, usage };
}

/** Leaves the wait before a retry to Temporal, so that it holds no worker slot. */
export function waitForRetry(state: RunState): void {
  const delayMs = (state.failures?.retryAt ?? 0) - Date.now();
  if (delayMs > 0 && !state.ending) throw new RetryLater("The model call failed; the run's log says why", delayMs);
}
