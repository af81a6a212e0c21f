import { randomUUID } from 'node:crypto';
import { pino } from 'pino';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { RunQueue } from '../../src/runs/queue.js';
import { Reconciler } from '../../src/runs/reconciler/reconciler.js';
import { eventually } from '../support/environment.js';
import { testStore } from '../support/store.js';

const logger = pino({ level: 'silent' });
const HOUR = 3_600_000;
let store;

beforeEach(async () => {
  store = await testStore();
  vi.useFakeTimers({ toFake: ['Date'] });
});
afterEach(() => {
  vi.useRealTimers();
  return store.close();
});

async function addRuns(count, fields) {
  const rows = Array.from({ length: count }, (_, place) => ({
    ...{ _id: randomUUID(), workspaceId: 'w', createdAt: new Date(Date.now() + place), checkAt: new Date() },
    ...{ deadline: new Date(Date.now() + HOUR), ...fields },
  }));
  await Promise.all(rows.map((row) => store.runs.insert(row)));
  return rows.map(({ _id }) => _id);
}

/** Gives a function that lets some seconds pass, and says which runs were looked at. */
function reconciling(finding = () => 'sound') {
  let looked = [];
  const look = async (run) => looked.push(run._id) && finding(run);
  const reconciler = new Reconciler(store, { look }, {}, HOUR, logger);
  return async (seconds) => {
    looked = [];
    for (let round = 0; round < 2 * seconds; round++) {
      vi.advanceTimersByTime(500);
      await reconciler.round();
    }
    return looked;
  };
}

test('the work of a round does not grow with the runs that are moving, waiting or held', { tags: 'soak' }, async () => {
  const pass = reconciling();
  const looks = [];
  for (const count of [40, 360]) {
    for (const fields of [{ status: 'running' }, { status: 'waiting' }, { status: 'queued', held: true }])
      await addRuns(count, fields);
    await pass(8);
    looks.push((await pass(2)).length);
  }
  expect(Math.max(...looks)).toBeLessThanOrEqual(40);
});

test('every run is audited in its turn, and all at speed once one has lost its workflow', async () => {
  const ids = await addRuns(200, { status: 'running', checkAt: new Date(Date.now() + HOUR) });
  expect(new Set(await reconciling()(20))).toEqual(new Set(ids));
  expect(new Set(await reconciling(() => 'broken')(3))).toEqual(new Set(ids));
});

test('a run that an older release ended, and left unsettled, is audited too', async () => {
  const ids = await addRuns(1, { status: 'cancelled', endedAt: new Date(), checkAt: new Date(Date.now() + HOUR) });
  expect(await reconciling()(2)).toEqual(ids);
});

test('a run is looked at when its deadline comes', async () => {
  await addRuns(1, { status: 'waiting', deadline: new Date(Date.now() + 60_000) });
  await reconciling()(1);
  vi.advanceTimersByTime(58_000);
  expect(await store.runs.takeDue(10)).toEqual([]);
  vi.advanceTimersByTime(1_000);
  expect(await store.runs.takeDue(10)).toHaveLength(1);
});

test("an event makes its run due if what must follow it isn't on the row, and only then", async () => {
  const parked = { status: 'running', checkAt: new Date(Date.now() + HOUR) };
  const [ended, unpublished] = await addRuns(2, parked);
  const [published] = await addRuns(1, { ...parked, waits: { seq: 1 } });
  const [settled] = await addRuns(1, { status: 'completed', endedAt: new Date() });
  await store.runs.markSettled(await store.runs.get(settled));
  const write = (runId, body) => store.events.insert(runId, { id: randomUUID(), seq: 1, at: Date.now(), ...body });
  for (const id of [ended, settled]) await write(id, { type: 'run_ended', ending: { artifacts: [] } });
  for (const id of [unpublished, published]) await write(id, { type: 'wait_closed' });

  const check = async () => {
    await store.events.takeMarked(10, (events) => store.runs.markOwed(events));
    return (await store.runs.takeDue(10)).map(({ _id }) => _id).sort();
  };
  expect(await check()).toEqual([]);
  vi.advanceTimersByTime(2_000);
  expect(await check()).toEqual([ended, unpublished].sort());
  const again = vi.fn();
  await store.events.takeMarked(10, again);
  expect(again).not.toHaveBeenCalled();
});

test('many releases at once share two passes, and start the oldest runs, each once', async () => {
  const { _id: workspaceId } = await store.workspaces.create('limited', 3);
  const ids = await addRuns(50, { workspaceId, status: 'queued', held: true });
  const started = [];
  const passes = vi.spyOn(store.runs, 'slotsInUse');
  const queue = new RunQueue(
    { ...store, events: { exists: async () => true }, openLog: async () => ({}) },
    { start: async ({ _id }) => started.push(_id) },
    logger,
  );

  await Promise.all(ids.map(() => queue.release(workspaceId)));
  await eventually(() => started.length >= 3);
  expect([started, passes.mock.calls.length]).toEqual([ids.slice(0, 3), 2]);
});
