import type { ModelChoice } from '../../domain/agent/model-choice.js';
import type { Usage } from '../../domain/cost/usage.js';
import type { Attempts, FailedAttempt, Remedy } from '../../domain/log/attempts.js';
import { type FailureFacts, ModelFailure } from '../../models/chat-model.js';

const DEFAULT_RETRY = { attempts: 3, backoffMs: 500 };
const MAX_BACKOFF_MS = 60_000;

/** A provider that asks for a longer wait than this is left for the next model, if there is one. */
const PATIENCE_WITH_FALLBACK_MS = 60_000;

/** A request that is refused more often than this, while others are served, is itself the cause. */
const MAX_REQUEUES = 10;

/** A reply with no text and no call. It is no answer, so it is asked for again like one that failed. */
export class EmptyReply extends ModelFailure {
  constructor(usage: Usage) {
    super("The model's reply was empty", { retryable: true, usage });
  }
}

export interface FailedCall {
  failure: ModelFailure;
  /** A change to the request that may mend it. */
  remedy?: Remedy;
}

interface Circumstances {
  choice: ModelChoice;
  deadline: number;
  hasFallback: boolean;
  /** The run can go on without the step's result. */
  isOptional?: boolean;
  wasProbe: boolean;
}

/** Decides what follows a failed model call: a changed request, the same one after a wait, the next model, or nothing. */
export function nextAttempt(
  { failure, remedy }: FailedCall,
  { count, requeues }: Attempts,
  { choice, deadline, hasFallback, isOptional, wasProbe }: Circumstances,
): FailedAttempt {
  const { message, facts } = failure;
  const failed: Omit<FailedAttempt, 'retryAt'> = {
    message,
    usage: facts.usage,
    ...(failure instanceof EmptyReply && { code: 'empty_reply' }),
    ...(facts.unmetered && { unmetered: true }),
  };
  const now = Date.now();
  if (remedy) return { ...failed, retryAt: now, remedy };
  // It was the workers' guess that failed, and not the run's request, so it uses up no attempt.
  if (wasProbe && requeues < MAX_REQUEUES && retryDelay(facts, 1, choice.retry) !== undefined)
    return { ...failed, retryAt: now, remedy: { kind: 'queue' } };

  const waitMs = retryDelay(facts, count + 1, choice.retry);
  const patienceMs = Math.min(deadline - now, hasFallback || isOptional ? PATIENCE_WITH_FALLBACK_MS : Infinity);
  if (waitMs !== undefined && waitMs < patienceMs) return { ...failed, retryAt: Math.ceil(now + waitMs) };
  return hasFallback ? { ...failed, retryAt: now, remedy: { kind: 'fall_back' } } : { ...failed, retryAt: null };
}

/** How long to wait after the `attempt`th failure of one request; undefined if it isn't to be made again. */
export function retryDelay(facts: FailureFacts, attempt: number, retry?: ModelChoice['retry']): number | undefined {
  const { attempts = DEFAULT_RETRY.attempts, backoffMs = DEFAULT_RETRY.backoffMs, onStatus } = retry ?? {};
  const isRetryable = onStatus && facts.status !== undefined ? onStatus.includes(facts.status) : facts.retryable;
  if (!isRetryable || attempt >= attempts) return undefined;
  const grown = Math.min(backoffMs * 2 ** (attempt - 1), Math.max(backoffMs, MAX_BACKOFF_MS));
  return facts.retryAfterMs ?? grown * (0.75 + Math.random() / 2);
}

/** No `retryDelay` for this failure is longer. */
export function longestDelay({ retryAfterMs }: FailureFacts, retry?: ModelChoice['retry']): number {
  return retryAfterMs ?? 2 * Math.max(retry?.backoffMs ?? 0, MAX_BACKOFF_MS);
}
