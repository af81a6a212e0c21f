import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkerWatch } from '../../src/runs/reconciler/worker-watch.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const none = async () => false;
const LONG_AGO = new Date(0);

/** Looks once after each pause, seeing what goes with it. */
async function watchThrough(...looks) {
  const workers = { anyAlive: none };
  const watch = new WorkerWatch(workers);
  for (const [pauseMs, anyAlive] of looks) {
    vi.advanceTimersByTime(pauseMs);
    workers.anyAlive = anyAlive;
    await watch.look();
  }
  return watch;
}

test("absence counts from the first look that saw no worker, or from the run's start if that is later", async () => {
  const watch = await watchThrough([0, none], [1000, none], [1000, none]);
  expect([watch.absenceFor(LONG_AGO), watch.absenceFor(new Date(Date.now() - 300))]).toEqual([2000, 300]);
});

test.each([
  ['a live worker', [1000, async () => true]],
  ['a look that failed', [1000, () => Promise.reject(new Error('MongoDB is down'))]],
  ['a time in which this process was frozen', [60_000, none]],
])('absence starts afresh after %s', async (_name, interruption) => {
  const watch = await watchThrough([0, none], [4000, none], interruption, [0, none], [1000, none]);
  expect(watch.absenceFor(LONG_AGO)).toBe(1000);
});
