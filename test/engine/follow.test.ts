import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { awaitEnding, followRun } from '../../src/runs/read/follow.js';
import { testStore } from '../support/store.js';

const draining = AbortSignal.abort(new Error('This server is stopping'));
let store;

beforeAll(async () => {
  store = await testStore();
});
afterAll(() => store.close());

async function runWith(...events) {
  const runId = randomUUID();
  for (const [place, event] of events.entries()) {
    await store.events.insert(runId, { id: randomUUID(), seq: place + 1, at: Date.now(), ...event });
  }
  return runId;
}

test('a reader that is released before its first read gets what the log holds, and waits for no more', async () => {
  const runId = await runWith({ type: 'run_created' }, { type: 'model_started' });
  const reader = followRun(store, runId, 0, draining);

  expect((await reader.next()).value).toMatchObject({ seq: 1, type: 'run_created' });
  expect((await reader.next()).value).toMatchObject({ seq: 2, type: 'model_started' });
  await expect(reader.next()).rejects.toBe(draining.reason);
});

test('a caller that is released before its first read gets the ending, if there is one', async () => {
  const ending = { status: 'cancelled', artifacts: [] };
  const ended = await runWith({ type: 'run_created' }, { type: 'run_ended', ending });
  const underWay = await runWith({ type: 'run_created' });

  expect(await awaitEnding(store, ended, draining)).toMatchObject(ending);
  await expect(awaitEnding(store, underWay, draining)).rejects.toBe(draining.reason);
});
