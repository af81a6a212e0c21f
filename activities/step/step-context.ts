import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RetryLater, RunDeleted } from '../../src/domain/errors.js';
import type { ClaimBody, ClaimEvent, EventBody } from '../../src/domain/log/event.js';
import { type Due, whatIsDue } from '../../src/domain/log/next-step.js';
import type { RunState } from '../../src/domain/log/run-state.js';
import { stepOf } from '../../src/domain/log/takeovers.js';
import { secretsOf } from '../../src/domain/tools/tool-definition.js';
import type { Engine } from '../../src/runs/engine.js';
import { correctClock, endIfDue } from '../../src/runs/time-limit.js';
import type { RunBlobs } from '../../src/store/blobs/run-blobs.js';
import { asUnavailable } from '../../src/store/database.js';
import type { RunLog } from '../../src/store/run-log.js';
import type { Store } from '../../src/store/store.js';
import { Isolation } from './isolation.js';
import type { Presence } from './presence.js';

/** The right to do a step. It is lost when the run ends, or when another worker takes the step. */
export interface Claim {
  id: string;
  /** Fires when the claim is lost, and when this worker must stop. */
  signal: AbortSignal;
  /** Writes to the log only while the claim stands. */
  record(body: EventBody): Promise<void>;
  /** To be asked right before a request leaves: false if the claim is lost, or may be without this worker's knowing. */
  maySend(): boolean;
}

export interface Bid {
  claim: ClaimBody;
  /** Whether the step still has to be done. */
  isDue(due: Due): boolean;
  /** Reads what `instead` needs. It is called before each try at the claim. */
  prepare?(): Promise<void>;
  /** The work goes on if the step is taken over, since nobody else will do it, and its answer is still wanted. */
  outlastsTakeover?: boolean;
  /** A result to write in place of the claim. `abandoned` is an earlier claim that came to no result. */
  instead?(state: RunState, abandoned: ClaimEvent | undefined): EventBody | undefined;
}

const RIVAL_POLL_MS = 200;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const CLAIM_LOST = new Error('the run has moved on');

/** One attempt's view of a run. */
export class StepContext {
  constructor(
    readonly log: RunLog,
    private readonly engine: Engine,
    private readonly presence: Presence,
    /** `dismissed` fires when Temporal no longer wants this attempt, and has fired for one that it never asked for. */
    private readonly signals: { stopping: AbortSignal; dismissed: AbortSignal; onClaiming?(): Promise<void> },
    private readonly isolation = new Isolation(),
  ) {}

  get state(): RunState {
    return this.log.state;
  }

  private get store(): Store {
    return this.engine.store;
  }

  get due(): Due {
    return whatIsDue(this.state, Date.now());
  }

  get blobs(): RunBlobs {
    return this.store.blobsOf(this.log.runId);
  }

  get workerId(): string {
    return this.presence.workerId;
  }

  async workspaceId(): Promise<string> {
    // A plan from an earlier release doesn't say.
    const { workspaceId } = this.state.plan.workspaceId
      ? this.state.plan
      : ((await this.store.runs.get(this.log.runId)) ?? {});
    if (!workspaceId) throw new RunDeleted();
    return workspaceId;
  }

  /** The values of all the secrets that the agent names, since one tool may be told what another has sent. */
  async secrets(): Promise<Map<string, string>> {
    return this.store.secrets.reveal(
      this.state.plan.ownerId ?? (await this.workspaceId()),
      secretsOf(this.state.plan.agent.tools),
    );
  }

  correctClock(by: number): Promise<void> {
    return correctClock(this.store, this.log, by, { isOwnClaim: (id) => this.presence.isMoving(id) });
  }

  async endIfDue(): Promise<void> {
    await endIfDue(this.engine, this.log, { byWorkflow: true, isOwnClaim: (id) => this.presence.isMoving(id) });
  }

  /** Leaves the wait after a failed attempt to Temporal, so that it holds no worker slot. */
  waitForRetry(): void {
    const delayMs = (this.state.attempts.last?.retryAt ?? 0) - Date.now();
    if (delayMs > 0) throw new RetryLater("An attempt failed; the run's log says why", delayMs);
  }

  /**
   * Claims a step and does it, unless the log shows that it is done.
   *
   * Temporal's retry is no proof that the last attempt is dead: it also retries when it was itself away. So a claim is
   * taken over only once its worker has died or let go, and only if no other claim has come since that was seen.
   */
  async claim(bid: Bid, work: (claim: Claim) => Promise<void>): Promise<void> {
    const { stopping, dismissed } = this.signals;
    while (bid.isDue(this.due)) {
      const rival = this.state.claims.on(bid.claim);
      if (rival && (await this.presence.isBeingWorkedOn(rival))) {
        if (dismissed.aborted) throw new RetryLater('Another attempt is at work on this step');
        await this.watchRival();
        continue;
      }
      if (stopping.aborted) throw new RetryLater('The worker is stopping');

      const crashed = rival && (await this.presence.hasCrashed(rival.worker)) ? rival : undefined;
      const { takeovers, replies } = this.state;
      const isOnlyRecord = bid.instead?.(this.state, rival) !== undefined;
      const company = isOnlyRecord ? 'any' : takeovers.isolationFor(stepOf(bid.claim, replies), crashed);
      const leave = await this.isolation.enter(this.log.runId, company, () => stopping.aborted || dismissed.aborted);
      const id = randomUUID();
      let release = (): void => undefined;
      try {
        await bid.prepare?.();
        await this.signals.onClaiming?.();
        await this.presence.renew();
        // Held before it is written, so that nobody who reads it can take it for abandoned.
        release = this.presence.hold(id, () => this.log.isStalled);
        const event = await this.log.append((state) => {
          if (!bid.isDue(this.due) || state.claims.on(bid.claim)?.id !== rival?.id) return undefined;
          const body = bid.instead?.(state, rival) ?? { ...bid.claim, ...(company === 'none' && { alone: true }) };
          return (rival ? { ...body, takeover: crashed ? 'crash' : 'stop' } : body) as EventBody;
        }, id);
        if (event && 'worker' in event && !takeovers.fatal) return await this.holding(event, bid, work);
      } finally {
        release();
        leave();
      }
    }
  }

  /** Goes on trying a write after its activity has given up, until the store is back or this worker stops. */
  async keepTrying(write: () => Promise<void>): Promise<void> {
    while (!this.signals.stopping.aborted) {
      try {
        return await write();
      } catch (error) {
        if (!asUnavailable(error)) return;
        await sleep(1_000);
      }
    }
  }

  /** Waits until the rival has written more than text, or it is time to ask again whether it lives. */
  private async watchRival(): Promise<void> {
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        unsubscribe();
        resolve();
      };
      const timer = setTimeout(wake, RIVAL_POLL_MS);
      const unsubscribe = this.store.wakeups.subscribe(
        this.log.runId,
        (notice) => notice?.type !== 'text_delta' && wake(),
      );
    });
    await this.log.sync();
  }

  /** Ends the run when its time is up, which stops the call. The reconciler does that for a step with no worker. */
  private async keepTimeLimit(signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !this.state.ending) {
      const waitMs = Math.max(1, Math.min(this.state.deadline - Date.now(), LONGEST_TIMER_MS));
      try {
        await sleep(waitMs, undefined, { signal });
        await this.endIfDue();
      } catch {
        if (!signal.aborted) await sleep(RIVAL_POLL_MS);
      }
    }
  }

  private async holding(event: ClaimEvent, bid: Bid, work: (claim: Claim) => Promise<void>): Promise<void> {
    const { log } = this;
    const { stopping, dismissed } = this.signals;
    const controller = new AbortController();
    const check = (): void => {
      const { takeovers, ending } = log.state;
      const isStillWanted = bid.outlastsTakeover && takeovers.awaitsAnswer(event.id) && ending?.status !== 'cancelled';
      if (!log.state.holds(event) && !isStillWanted) controller.abort(CLAIM_LOST);
      else if (stopping.aborted) controller.abort(new RetryLater('the worker was stopped'));
    };
    // Only the log stops a call. Temporal's cancellation, like a wake-up, is a reason to read it.
    const reread = (seq?: number): void =>
      void log.sync(seq).catch((error) => error instanceof RunDeleted && controller.abort(error));
    const onDismissal = (): void => reread();
    const stopListening = log.onChange(check);
    const unsubscribe = this.store.wakeups.subscribe(log.runId, (notice) => reread(notice?.seq));
    stopping.addEventListener('abort', check);
    dismissed.addEventListener('abort', onDismissal);
    const done = new AbortController();
    void this.keepTimeLimit(done.signal);
    if (event.seq === 2) this.store.runs.markRunning(log.runId).catch(() => undefined);
    try {
      check();
      controller.signal.throwIfAborted();
      await work({
        id: event.id,
        signal: controller.signal,
        maySend: () => log.state.holds(event) && this.presence.isFresh(event.id),
        record: async (body) => void (await log.append((state) => (state.holds(event) ? body : undefined))),
      });
    } catch (error) {
      if (error !== CLAIM_LOST) throw error;
    } finally {
      done.abort();
      stopListening();
      unsubscribe();
      stopping.removeEventListener('abort', check);
      dismissed.removeEventListener('abort', onDismissal);
    }
    // The work may have gone on storing blobs after its run was ended and deleted.
    if (log.state.ending && !(await this.store.events.exists(log.runId))) throw new RunDeleted();
  }
}
