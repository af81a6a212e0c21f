import { randomUUID } from 'node:crypto';
import { RetryLater, RunDeleted } from '../domain/errors.js';
import type { ClaimBody, ClaimEvent, EventBody } from '../domain/log/event.js';
import type { Due } from '../domain/log/next-step.js';
import type { RunState } from '../domain/log/run-state.js';
import { stepOf } from '../domain/log/takeovers.js';
import type { RunContext } from './run-context.js';

/** The right to do a step. It is lost when the run ends, or when another worker takes the step. */
export interface Claim {
  id: string;
  /** Fires when the claim is lost, and when this worker must stop. */
  signal: AbortSignal;
  /** Writes to the log only while the claim stands. A result that is `paired` lets the loop begin the next step. */
  record(body: EventBody, options?: { paired: boolean }): Promise<void>;
  /** To be asked right before a request leaves: false if the claim is lost, or may be without this worker's knowing. */
  maySend(): boolean;
}

export interface ClaimRequest {
  event: ClaimBody;
  /** Whether the step still has to be done. */
  isDue(due: Due): boolean;
  /** Reads what `instead` needs. It is called before each try at the claim. */
  prepare?(): Promise<void>;
  /** The work goes on if the step is taken over, since nobody else will do it, and its answer is still wanted. */
  outlastsTakeover?: boolean;
  /** A result to write in place of the claim. `abandoned` is an earlier claim that came to no result. */
  instead?(abandoned: ClaimEvent | undefined): EventBody | undefined;
}

type Work = (claim: Claim) => Promise<void>;

const POLL_MS = 100;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const CLAIM_LOST = new Error('the run has moved on');

/**
 * Claims a step and does it, unless the log shows that it is done.
 *
 * A retry is no proof that the last attempt is dead: Temporal also retries when it was itself away. So a claim is taken
 * over only once its worker has died or let go, and only if no other claim has come since that was seen.
 */
export async function withClaim(run: RunContext, request: ClaimRequest, work: Work): Promise<void> {
  const { log, state } = run;
  const { lease, isolation } = run.dependencies;
  const { stopping, dismissed, onClaiming } = run.signals;
  while (request.isDue(run.due)) {
    const rival = state.claims.on(request.event);
    if (rival && (await lease.isBeingWorkedOn(rival))) {
      if (dismissed.aborted) throw new RetryLater('Another attempt is at work on this step');
      await waitForRival(run);
      continue;
    }
    if (stopping.aborted) throw new RetryLater('The worker is stopping');

    const crashed = rival && (await lease.hasCrashed(rival.worker)) ? rival : undefined;
    const isOnlyRecord = request.instead?.(rival) !== undefined;
    const level = isOnlyRecord ? 'any' : state.takeovers.isolationFor(stepOf(request.event, state.replies), crashed);
    const leave = await isolation.enter(log.runId, level, () => stopping.aborted || dismissed.aborted);
    const id = randomUUID();
    let release = (): void => undefined;
    try {
      await request.prepare?.();
      await onClaiming?.();
      await lease.renew();
      // Held before it is written, so that nobody who reads it can take it for abandoned.
      release = lease.hold(id, () => log.isStalled);
      const event = await log.append(() => {
        if (!request.isDue(run.due) || state.claims.on(request.event)?.id !== rival?.id) return undefined;
        const body = request.instead?.(rival) ?? { ...request.event, ...(level === 'none' && { alone: true }) };
        return (rival ? { ...body, takeover: crashed ? 'crash' : 'stop' } : body) as EventBody;
      }, id);
      if (event && 'worker' in event && !state.takeovers.fatal) return await whileHeld(run, event, request, work);
    } finally {
      release();
      leave();
    }
  }
}

/** Waits until the rival has written more than text, or it is time to ask again whether it lives. */
async function waitForRival({ log, host }: RunContext): Promise<void> {
  await new Promise<void>((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      unsubscribe();
      resolve();
    };
    const timer = setTimeout(wake, POLL_MS);
    const unsubscribe = host.watch(log.runId, (event) => event?.type !== 'text_delta' && wake());
  });
  await log.sync();
}

async function whileHeld(run: RunContext, event: ClaimEvent, request: ClaimRequest, work: Work): Promise<void> {
  const { log, state, host } = run;
  const { stopping, dismissed } = run.signals;
  const controller = new AbortController();
  let isDone = false;
  let isRecorded = false;
  const check = (): void => {
    const isStillWanted =
      request.outlastsTakeover && state.takeovers.awaitsAnswer(event.id) && state.ending?.status !== 'cancelled';
    if (!state.holds(event) && !isStillWanted && !isDone) controller.abort(CLAIM_LOST);
    else if (stopping.aborted) controller.abort(new RetryLater('the worker was stopped'));
  };
  // Only the log stops a call. A dismissal, like a wake-up, is a reason to read it.
  const reread = (seq?: number): void =>
    void log.sync(seq).catch((error) => error instanceof RunDeleted && controller.abort(error));
  const cleanUps = [
    log.onChange(check),
    host.watch(log.runId, (written) => reread(written?.seq)),
    onAbort(stopping, check),
    onAbort(dismissed, () => reread()),
    keepTimeLimit(run),
  ];
  if (event.seq === 2) host.markRunning(log.runId);
  try {
    check();
    controller.signal.throwIfAborted();
    await work({
      id: event.id,
      signal: controller.signal,
      maySend: () => state.holds(event) && run.dependencies.lease.isFresh(event.id),
      async record(body, { paired } = { paired: false }) {
        const decide = (now: RunState): EventBody | undefined => (now.holds(event) ? body : undefined);
        // A sub-agent reports its state to its parent's log, so that state must be stored.
        isDone = paired && !state.plan.parent;
        if (isDone) isRecorded = (await run.appendPaired(decide)) !== undefined;
        else await log.append(decide);
      },
    });
  } catch (error) {
    if (error !== CLAIM_LOST) throw error;
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
  }
  // The work may have gone on storing blobs after its run was ended and deleted.
  if (state.ending && !isRecorded && !(await host.exists(log.runId))) throw new RunDeleted();
}

function onAbort(signal: AbortSignal, listener: () => void): () => void {
  signal.addEventListener('abort', listener);
  return () => signal.removeEventListener('abort', listener);
}

/** Ends the run when its time is up, which stops the call. The reconciler does that for a step with no worker. */
function keepTimeLimit(run: RunContext): () => void {
  let timer: NodeJS.Timeout | undefined;
  let isStopped = false;
  const arm = (leastMs: number): void => {
    if (isStopped || run.state.ending) return;
    const waitMs = Math.max(leastMs, Math.min(run.state.deadline - Date.now(), LONGEST_TIMER_MS));
    timer = setTimeout(
      () =>
        run.endIfDue().then(
          () => arm(1),
          () => arm(POLL_MS),
        ),
      waitMs,
    );
  };
  arm(1);
  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}
