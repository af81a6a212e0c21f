import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, test, vi } from 'vitest';
import { afterAttempt } from '../../src/domain/webhook-retries.js';
import { triggerWebhook } from '../../src/surfaces/trigger/webhook.js';
import { Webhooks } from '../../src/webhooks/webhooks.js';
import { testStore } from '../support/store.js';

const HOUR = 3_600_000;

test.each([
  [0, 0.9],
  [1, 1.1],
])('waits double from a second to an hour, and the last attempt is at 72 hours (jitter %d)', (random, factor) => {
  const dice = vi.spyOn(Math, 'random').mockReturnValue(random);
  const times = [0];
  let next = afterAttempt({ tries: 0, giveUpAt: null }, false, 0);
  while (next.status === 'pending' && times.length < 200) {
    times.push(next.nextAt.getTime());
    next = afterAttempt({ ...next, tries: times.length - 1 }, false, times.at(-1));
  }
  dice.mockRestore();

  const seconds = times.slice(1, -1).map((time, at) => Math.round((time - times[at]) / factor / 1000));
  expect(seconds.slice(0, 12)).toEqual([1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048]);
  expect(new Set(seconds.slice(12))).toEqual(new Set([3600]));
  expect(times.at(-1)).toBe(72 * HOUR);
  expect(next).toMatchObject({ status: 'failed', nextAt: null });
});

test('a success ends the attempts, however late it is', () => {
  const late = afterAttempt({ tries: 80, giveUpAt: new Date(72 * HOUR) }, true, 100 * HOUR);
  expect(late).toMatchObject({ status: 'delivered', nextAt: null });
});

test('a process leaves a webhook that it has no format for to another, and keeps none for a run deleted meanwhile', async () => {
  const store = await testStore();
  onTestFinished(() => store.close());
  const run = { _id: 'run', surface: 'trigger', webhook: { url: 'unused', publicUrl: 'unused' } };
  const dispatch = (formats) => new Webhooks(store, {}, formats).dispatch(run, { status: 'cancelled', artifacts: [] });
  await store.runs.insert(run);
  expect(await dispatch({})).toBe(false);

  await store.runs.markDeleted(run);
  await dispatch({ trigger: triggerWebhook });
  expect(await store.deliveries.get(run._id)).toBeNull();
});

test("a worker has the webhook's format without loading Express", () => {
  const script = `
    const { cache } = (await import('node:module')).createRequire(process.cwd() + '/');
    for (const role of ['node', 'worker-role', 'api-role']) {
      await import('./dist/src/server/' + role + '.js');
      console.log(role, Object.keys(cache).some((path) => path.includes('/node_modules/express/')));
    }`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
  expect(output).toBe('node false\nworker-role false\napi-role true\n');
});
