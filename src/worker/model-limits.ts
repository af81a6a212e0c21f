import type { Logger } from 'pino';
import { RunDeleted } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import type { RunState } from '../domain/log/run-state.js';
import {
  accountOf,
  keyOf,
  type Limiter,
  type ModelAccount,
  type RequestLimits,
  type RequestOutcome,
  type Ticket,
} from '../domain/model-limiter.js';
import type { ModelLimits, Permit } from '../loop/host.js';
import type { WaitPublisher } from '../runs/waits/publisher.js';
import type { Store } from '../store/store.js';
import { LEASE_MS } from '../store/workers.js';
import type { WorkerLease } from './lease.js';
import { ModelGate } from './model-gate.js';
import type { OpenLogs } from './open-logs.js';

/** How often a worker looks at the queues while it knows of one. */
export const LOOK_MS = 200;

/** How often it looks otherwise, and checks for what a crash has left. */
const SWEEP_MS = 1_000;

/**
 * Keeps this worker's requests within the limits that all workers share, and admits queued runs.
 *
 * A queued run has a ticket, which its log says it must have. Whoever finds room reserves it for the oldest ticket, logs
 * the admission and wakes the run. A reservation that a crash leaves unannounced, or that its run will never use, is
 * found by the sweep, as are the requests of a dead worker.
 */
export class WorkerModelLimits implements ModelLimits {
  private readonly gates = new Map<string, ModelGate>();
  private queuedKeys: string[] = [];
  private sweptAt = 0;

  constructor(
    private readonly store: Pick<Store, 'modelQueues' | 'workers'>,
    private readonly limitsOf: (model: string) => RequestLimits,
    private readonly lease: Pick<WorkerLease, 'workerId' | 'hasBeenSteadyFor'>,
    private readonly logs: Pick<OpenLogs, 'open' | 'forget'>,
    private readonly waits: Pick<WaitPublisher, 'publish'>,
    private readonly logger: Logger,
  ) {}

  async acquire(account: ModelAccount, { modelWait }: RunState, hasFallback: boolean): Promise<Permit | undefined> {
    const key = keyOf(account);
    const gate = this.gateOf(key);
    const ticketId = modelWait && keyOf(modelWait) === key ? modelWait.id : undefined;
    if (!(await gate.take(ticketId, hasFallback))) {
      if (!this.queuedKeys.includes(key)) this.queuedKeys.push(key);
      return undefined;
    }
    if (ticketId) faultPoint('model-queue:taken');
    let isReleased = false;
    return {
      async release(outcome?: RequestOutcome) {
        if (isReleased) return { wasProbe: false };
        isReleased = true;
        gate.requests--;
        const isRefusal = typeof outcome === 'object';
        gate.isThrottled ||= isRefusal;
        let wasProbe = false;
        const learn = (limiter: Limiter): void => {
          wasProbe = outcome !== undefined && limiter.learn(outcome) && ticketId !== undefined;
        };
        // The next look mends an update that fails.
        const updated = gate.isShared ? gate.update(learn).catch(() => undefined) : undefined;
        if (isRefusal) await updated;
        return { wasProbe };
      },
    };
  }

  /** Admits the runs that time has made room for. To be called every `LOOK_MS`. */
  async look(): Promise<void> {
    if (Date.now() - this.sweptAt >= SWEEP_MS) return this.sweep();
    await Promise.all(this.queuedKeys.map((key) => this.gateOf(key).update()));
  }

  private async sweep(): Promise<void> {
    const { modelQueues, workers } = this.store;
    this.sweptAt = Date.now();
    const [queuedKeys, throttledKeys] = await Promise.all([modelQueues.keysWithQueues(), modelQueues.throttledKeys()]);
    this.queuedKeys = queuedKeys;

    for (const [key, gate] of this.gates) {
      const wasThrottled = gate.isThrottled;
      gate.isThrottled = throttledKeys.includes(key);
      if (gate.isStale || (gate.isThrottled && !wasThrottled)) await gate.update();
      if (gate.isIdle) this.gates.delete(key);
    }
    for (const key of throttledKeys) this.gateOf(key).isThrottled = true;

    for (const key of queuedKeys) {
      const { state } = await modelQueues.limiter(key);
      // Read after the limiter, so that a worker which has just begun is not missing from it.
      const alive = new Set((await workers.list()).map(({ _id }) => _id));
      // In an outage every worker falls silent.
      const dead = this.lease.hasBeenSteadyFor(LEASE_MS) ? state.workers.filter(({ id }) => !alive.has(id)) : [];
      await this.gateOf(key).update((limiter) => limiter.forget(dead.map(({ id }) => id)));
      await Promise.all(
        state.reserved.filter(({ at }) => Date.now() - at >= LEASE_MS).map((ticket) => this.admit(key, ticket)),
      );
    }
  }

  /** Never fails, since the next sweep does it again. */
  private async admit(key: string, { id, runId }: Ticket): Promise<void> {
    try {
      if (await this.announce({ id, runId })) return;
      await this.store.modelQueues.leave(id);
      await this.gateOf(key).update((limiter) => limiter.revoke(id));
    } catch (err) {
      this.logger.warn({ runId, err }, "A run's turn at a model will be announced again");
    }
  }

  /** Tells a run that its turn has come. False if it no longer waits for it. Safe to repeat. */
  private async announce({ id, runId }: Ticket): Promise<boolean> {
    faultPoint('model-queue:reserved');
    const isWanted = ({ modelWait, ending, isSuspended }: RunState): boolean =>
      modelWait?.id === id && !ending && !isSuspended;
    try {
      const log = await this.logs.open(runId, undefined);
      const event = await log.append((state) =>
        isWanted(state) && !state.modelWait?.isAdmitted ? { type: 'model_admitted' } : undefined,
      );
      if (!event && !isWanted(log.state)) return false;
      // Before the run wakes, or a ticket whose reservation it had used would get another.
      await this.store.modelQueues.leave(id);
      faultPoint('model-queue:admitted');
      if (event) await this.waits.publish(log, { wake: true });
      return true;
    } catch (error) {
      if (!(error instanceof RunDeleted)) throw error;
      this.logs.forget(runId);
      return false;
    }
  }

  private gateOf(key: string): ModelGate {
    const { store, lease } = this;
    const admit = (ticket: Ticket): void => void this.admit(key, ticket);
    const gate =
      this.gates.get(key) ??
      new ModelGate(key, this.limitsOf(accountOf(key).model), lease.workerId, store.modelQueues, admit);
    this.gates.set(key, gate);
    return gate;
  }
}
