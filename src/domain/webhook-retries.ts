const HOUR_MS = 3_600_000;

export const ATTEMPT_TIMEOUT_MS = 10_000;

/** Counted from the first attempt, so that time with no worker doesn't use it up. */
const RETRY_FOR_MS = 72 * HOUR_MS;

export interface Schedule {
  /** One that is `held` waits for an operator since a restore. */
  status: 'pending' | 'held' | 'delivered' | 'failed';
  nextAt: Date | null;
  giveUpAt: Date | null;
}

/** What follows a webhook's attempt. The waits double from a second to an hour, and the last attempt is at the 72nd hour. */
export function afterAttempt(
  before: { tries: number; giveUpAt: Date | null },
  succeeded: boolean,
  now: number,
): Schedule {
  const giveUpAt = before.giveUpAt ?? new Date(now + RETRY_FOR_MS);
  if (succeeded || now >= giveUpAt.getTime())
    return { status: succeeded ? 'delivered' : 'failed', nextAt: null, giveUpAt };
  const waitMs = Math.min(1_000 * 2 ** before.tries, HOUR_MS) * (0.9 + Math.random() / 5);
  return { status: 'pending', nextAt: new Date(Math.min(now + waitMs, giveUpAt.getTime())), giveUpAt };
}
