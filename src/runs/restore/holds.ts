import pLimit from 'p-limit';
import { Refusal } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import { HOLD_KINDS, type Hold, type HoldKind } from '../../store/holds.js';
import { holdWebhook, redeliver } from '../../webhooks/webhooks.js';
import { cancelRun } from '../cancel.js';
import type { Engine } from '../engine.js';
import type { HoldAction, HoldChoice, HoldManager } from './hold-manager.js';
import { suspendRun, unsuspendRun } from './suspend.js';

/*
 * A restored database doesn't know what was done after its backup. So all in it that would send something by itself is
 * held, until an operator releases it or ends it.
 */

const AT_ONCE = 20;

/**
 * Holds what the last restore brought back, unless that has been done. Every process calls this before it takes a role,
 * and the restore is marked last, so after a crash the next process does it all again.
 */
export async function placeHolds(engine: Engine): Promise<void> {
  const { holds, schedules } = engine.store;
  const restore = await holds.lastRestore();
  if (!restore || restore.isHeld) return;
  const [runIds, scheduleIds] = await Promise.all([holds.unsettledRuns(), schedules.ids()]);
  // Another process may have finished, and be serving. What is new since, or released, isn't to be held.
  const unlessDone = (hold: (id: string) => Promise<void>) => async (id: string) => {
    if (!(await holds.lastRestore())?.isHeld) await hold(id);
  };
  await pLimit(AT_ONCE).map(
    runIds,
    unlessDone((id) => holdRun(engine, id, restore.takenAt)),
  );
  await pLimit(AT_ONCE).map(
    scheduleIds,
    unlessDone((id) => schedules.suspend(id)),
  );
  await holds.markPlaced(restore);
}

async function holdRun(engine: Engine, runId: string, takenAt: Date | null): Promise<void> {
  const { holds, events } = engine.store;
  await holds.setWebhookHeld(runId, true);
  const { end, at } = await events.head(runId);
  if (end) await holdWebhook(engine, runId, end.ending);
  else await suspendRun(engine, runId, Math.max(at, takenAt?.getTime() ?? 0));
  faultPoint('hold:run-held');
}

export function holdManager(engine: Engine): HoldManager {
  return { records: engine.store.holds, settle: (action, choice) => settleHolds(engine, action, choice) };
}

/** Each is safe to repeat, and leaves its subject among the holds until it is done. */
const ACTIONS: Record<HoldAction, Record<HoldKind, (engine: Engine, id: string) => Promise<unknown>>> = {
  release: {
    run: releaseRun,
    schedule: (engine, id) => unsuspendSchedule(engine, id, { isPaused: false }),
    async webhook(engine, id) {
      const run = await engine.store.runs.get(id);
      if (run) await redeliver(engine, run);
    },
  },
  end: {
    // Its receiver may have been told of another ending since the backup, so it isn't told of this one.
    async run(engine, id) {
      await holdWebhook(engine, id, await cancelRun(engine, id));
      await engine.store.deliveries.giveUpHeld(id);
    },
    schedule: (engine, id) => unsuspendSchedule(engine, id, { isPaused: true }),
    webhook: (engine, id) => engine.store.deliveries.giveUpHeld(id),
  },
};

async function settleHolds(engine: Engine, action: HoldAction, { ids, kind }: HoldChoice): Promise<Hold[]> {
  const lists = (kind ? [kind] : HOLD_KINDS).map((each) => engine.store.holds.list(each, { ids }));
  const holds = (await Promise.all(lists)).flat();
  const held = new Set(holds.map(({ id }) => id));
  const others = ids?.filter((id) => !held.has(id)) ?? [];
  if (others.length > 0)
    throw new Refusal('not_found', `Nothing was done, since these are not held: ${others.join(', ')}`);
  await pLimit(AT_ONCE).map(holds, (hold) => ACTIONS[action][hold.kind](engine, hold.id));
  return holds;
}

async function releaseRun(engine: Engine, runId: string): Promise<void> {
  const { runs, holds } = engine.store;
  for (const { _id, suspended } of await runs.childrenOf(runId)) if (suspended) await releaseRun(engine, _id);
  await holds.setWebhookHeld(runId, false);
  await unsuspendRun(engine, runId);
}

async function unsuspendSchedule(engine: Engine, id: string, { isPaused }: { isPaused: boolean }): Promise<void> {
  await engine.store.schedules.unsuspend(id, isPaused);
  await engine.scheduleSync.apply(id);
}
