import pLimit from 'p-limit';
import { Refusal } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import type { ScheduleSync } from '../../schedules/sync.js';
import { HOLD_KINDS, type Hold, type HoldKind } from '../../store/holds.js';
import type { Store } from '../../store/store.js';
import type { Webhooks } from '../../webhooks/webhooks.js';
import type { RunEnder } from '../end/ender.js';
import type { WaitPublisher } from '../waits/publisher.js';

export { HOLD_KINDS };

export type HoldAction = 'release' | 'end';

/** With no `ids`, all holds. */
export interface HoldChoice {
  ids?: string[];
  kind?: HoldKind;
}

const AT_ONCE = 20;

/**
 * A restored database doesn't know what was done after its backup: a run may have gone further, and its log can't show
 * what it did. So every run, schedule and webhook that would send something by itself is held, until an operator releases
 * it or ends it.
 */
export class HoldManager {
  constructor(
    private readonly store: Store,
    private readonly waits: Pick<WaitPublisher, 'publish'>,
    private readonly ender: Pick<RunEnder, 'cancel'>,
    private readonly webhooks: Pick<Webhooks, 'hold' | 'redeliver'>,
    private readonly scheduleSync: Pick<ScheduleSync, 'apply'>,
  ) {}

  get records(): Pick<Store['holds'], 'lastRestore' | 'list' | 'count'> {
    return this.store.holds;
  }

  /**
   * Holds what the last restore brought back, unless that has been done. Every process calls this before it takes a role,
   * and the restore is marked last, so after a crash the next process does it all again. It needs no Temporal.
   */
  async place(): Promise<void> {
    const { holds, schedules } = this.store;
    const restore = await holds.lastRestore();
    if (!restore || restore.isHeld) return;
    const [runIds, scheduleIds] = await Promise.all([holds.unsettledRuns(), schedules.ids()]);
    const acts = [
      ...runIds.map((id) => () => this.holdRun(id, restore.takenAt)),
      ...scheduleIds.map((id) => () => schedules.suspend(id)),
    ];
    await pLimit(AT_ONCE).map(acts, async (hold) => {
      // Another process may have finished, and be serving. What is new since, or released, isn't to be held.
      if (!(await holds.lastRestore())?.isHeld) await hold();
    });
    await holds.markPlaced(restore);
  }

  /** Returns the holds that it acted on. If an id isn't held, nothing is done. */
  async settle(action: HoldAction, { ids, kind }: HoldChoice): Promise<Hold[]> {
    const lists = (kind ? [kind] : HOLD_KINDS).map((each) => this.store.holds.list(each, { ids }));
    const holds = (await Promise.all(lists)).flat();
    const held = new Set(holds.map(({ id }) => id));
    const others = ids?.filter((id) => !held.has(id)) ?? [];
    if (others.length > 0)
      throw new Refusal('not_found', `Nothing was done, since these are not held: ${others.join(', ')}`);
    await pLimit(AT_ONCE).map(holds, (hold) => this.act(action, hold));
    return holds;
  }

  /** Safe to repeat, and leaves its subject among the holds until it is done. */
  private async act(action: HoldAction, { kind, id }: Hold): Promise<void> {
    const { runs, schedules, deliveries } = this.store;
    if (kind === 'schedule') {
      await schedules.unsuspend(id, action === 'end');
      await this.scheduleSync.apply(id);
    } else if (action === 'end') {
      // A run's receiver may have been told of another ending since the backup, so it isn't told of this one.
      if (kind === 'run') await this.webhooks.hold(id, await this.ender.cancel(id));
      await deliveries.giveUpHeld(id);
    } else if (kind === 'run') {
      await this.releaseRun(id);
    } else {
      const run = await runs.get(id);
      if (run) await this.webhooks.redeliver(run);
    }
  }

  private async holdRun(runId: string, takenAt: Date | null): Promise<void> {
    const { store } = this;
    await store.holds.setWebhookHeld(runId, true);
    const { end, at } = await store.events.head(runId);
    if (end) {
      await this.webhooks.hold(runId, end.ending);
    } else {
      const since = Math.max(at, takenAt?.getTime() ?? 0);
      const log = await store.openLog(runId);
      await log.append(({ seq, isSuspended }) =>
        seq > 0 && !isSuspended ? { type: 'run_suspended', since } : undefined,
      );
      if (log.state.isSuspended && !log.state.ending) await store.runs.markSuspended(runId);
    }
    faultPoint('hold:run-held');
  }

  /** The row is unmarked last, so a run that a crash leaves half released is still listed, and can be released again. */
  private async releaseRun(runId: string): Promise<void> {
    const { store } = this;
    for (const { _id, suspended } of await store.runs.childrenOf(runId)) if (suspended) await this.releaseRun(_id);
    await store.holds.setWebhookHeld(runId, false);
    const log = await store.openLog(runId);
    await log.append(({ isSuspended }) => (isSuspended ? { type: 'run_unsuspended' } : undefined));
    await this.waits.publish(log, { wake: true });
    await store.runs.unmark(runId, 'suspended');
  }
}
