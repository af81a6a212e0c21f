import { expect, onTestFinished, test, vi } from 'vitest';
import { WorkerLease } from '../../src/worker/lease.js';

test("after an outage, another worker's silence counts only once our own beats have got through for a while", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const lease = new WorkerLease({ beat: async () => undefined, isWorkingOn: async () => false });
  const verdicts = [];
  for (const [pauseMs, beats] of [
    [0, true],
    [1000, true],
    [5000, false],
    [0, true],
    [1500, true],
    [1500, true],
  ]) {
    vi.advanceTimersByTime(pauseMs);
    if (beats) await lease.beat();
    verdicts.push(await lease.isBeingWorkedOn({ id: 'claim', worker: 'another' }));
  }
  expect(verdicts).toEqual([false, false, true, true, true, false]);
});
