import { randomUUID } from 'node:crypto';
import { mongo } from 'mongoose';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { followRun } from '../../src/runs/read/follow.js';
import { connectDatabase } from '../../src/store/database.js';
import { eventually } from '../support/environment.js';
import { freshDatabaseUri } from '../support/installation.js';
import { testStore } from '../support/store.js';

/** A resume token that a stream on any other collection will look for in vain, as it would for one that has expired. */
async function strayToken(database) {
  const collection = database.db.collection('elsewhere');
  const stream = collection.watch();
  await stream.tryNext();
  await collection.insertOne({});
  return (await stream.next().finally(() => stream.close()))._id;
}

test('a reader misses no event when the change stream cannot be resumed', async () => {
  const database = await connectDatabase(freshDatabaseUri());
  const resumeAfter = await strayToken(database);
  const { watch } = mongo.Collection.prototype;
  const watching = vi.spyOn(mongo.Collection.prototype, 'watch').mockImplementationOnce(function (pipeline) {
    return watch.call(this, pipeline, { resumeAfter });
  });
  const logged = [];
  const logger = pino({ level: 'debug' }, { write: (line) => logged.push(line) });
  const store = await testStore({ database, logger });
  const reading = new AbortController();
  onTestFinished(() => {
    reading.abort();
    watching.mockRestore();
    return store.close();
  });

  const runId = randomUUID();
  // As another process would. This one's own writes need no change stream.
  const write = (seq) =>
    database.collection('events').insertOne({ runId, seq, at: new Date(), type: 'text_delta', json: '{}' });
  const reader = followRun({ ...store, runs: { get: async () => ({}) } }, runId, 0, reading.signal);
  const next = async () => (await reader.next()).value.seq;

  await write(1);
  expect(await next()).toBe(1);
  await eventually(() => logged.some((line) => /resume token was not found/.test(line)));
  const whileBroken = next();
  await write(2);
  expect(await whileBroken).toBe(2);

  await eventually(() => watching.mock.calls.length === 2);
  const afterwards = next();
  await write(3);
  expect(await afterwards).toBe(3);
});
