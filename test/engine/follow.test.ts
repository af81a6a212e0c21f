import { randomUUID } from 'node:crypto';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { awaitEnding, followRun } from '../../src/runs/follow.js';
import { connectDatabase } from '../../src/store/database.js';
import { SecretKey } from '../../src/store/secret-key.js';
import { openStore } from '../../src/store/store.js';
import { freshDatabaseUri } from '../support/installation.js';

const draining = AbortSignal.abort(new Error('This server is stopping'));
let database;
let store;

beforeAll(async () => {
  database = await connectDatabase(freshDatabaseUri());
  store = await openStore(database, undefined, new SecretKey('key'), pino({ level: 'silent' }));
});
afterAll(() => store.close());

async function runWith(...events) {
  const runId = randomUUID();
  const rows = events.map(({ type, ...fields }, place) => ({
    ...{ runId, seq: place + 1, at: new Date(), type, json: JSON.stringify(fields) },
  }));
  await database.collection('events').insertMany(rows);
  return runId;
}

test('a reader that is released before its first read gets what the log holds, and waits for no more', async () => {
  const runId = await runWith({ type: 'run_created' }, { type: 'model_started' });
  const reader = followRun({ store }, runId, 0, draining);

  expect((await reader.next()).value).toMatchObject({ seq: 1, type: 'run_created' });
  expect((await reader.next()).value).toMatchObject({ seq: 2, type: 'model_started' });
  await expect(reader.next()).rejects.toBe(draining.reason);
});

test('a caller that is released before its first read gets the ending, if there is one', async () => {
  const ending = { status: 'cancelled' };
  const ended = await runWith({ type: 'run_created' }, { type: 'run_ended', ending });
  const underWay = await runWith({ type: 'run_created' });

  expect(await awaitEnding({ store }, ended, draining)).toMatchObject(ending);
  await expect(awaitEnding({ store }, underWay, draining)).rejects.toBe(draining.reason);
});
