import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mongo } from 'mongoose';
import { expect, onTestFinished, test } from 'vitest';
import { eventBody } from '../../src/domain/log/event.js';
import { defineCollections } from '../../src/store/collections.js';
import { connectDatabase } from '../../src/store/database.js';
import { Installation as Format } from '../../src/store/installation.js';
import { soundLog } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { freshDatabaseUri, Installation } from '../support/installation.js';
import { bash, say } from '../support/scripted-model.js';
import { FIXTURE_SETTINGS, FIXTURES, recordedReleases } from './fixtures.js';

async function restore(release) {
  const holdfast = await Installation.forTest(FIXTURE_SETTINGS);
  const read = (name) => readFileSync(join(FIXTURES, release, name), 'utf8');
  const database = holdfast.database();
  for (const [name, rows] of Object.entries(mongo.BSON.EJSON.parse(read('database.json')))) {
    if (rows.length > 0) await database.collection(name).insertMany(rows);
  }
  cpSync(join(FIXTURES, release, 'blobs'), join(holdfast.dataDir, 'blobs'), { recursive: true });
  return { holdfast, database, expected: JSON.parse(read('expected.json')) };
}

test.each(recordedReleases())('the data of %s opens whole, and its run in flight completes', async (release) => {
  const { holdfast, expected } = await restore(release);
  const script = holdfast.model.named('fixture', bash('cat note'), say('Finished.'), say('A new run.'));
  holdfast.key = expected.key;
  await holdfast.start();

  for (const result of expected.results) {
    expect(await holdfast.result(result.id)).toMatchObject(result);
    for (const event of await soundLog(holdfast, result.id)) expect(eventBody.safeParse(event).error).toBeUndefined();
  }
  for (const [id, text] of Object.entries(expected.downloads)) {
    expect(await (await holdfast.fetch(`/v1/artifacts/${id}`)).text()).toBe(text);
  }
  if (expected.schedule) {
    expect((await holdfast.admin('GET', expected.schedule.path)).body).toMatchObject(expected.schedule.body);
  }

  expect((await holdfast.result(expected.inFlight)).output.text).toBe('Finished.');
  expect(script.toolResults().slice(1)).toEqual([expect.stringContaining('is unknown'), 'a;b\n1;2\n']);
  expect((await answer(holdfast.fetch(`/v1/invoke/${expected.invocationId}`, { body: {} }))).body.output.text).toBe(
    'A new run.',
  );
});

test('data from a newer version is refused untouched', async () => {
  const { holdfast, database } = await restore('release-1');
  await database.collection('installation').updateOne({}, { $set: { format: 999 } });
  const snapshot = async () => ({
    data: (await database.command({ dbHash: 1 })).collections,
    indexes: (await database.stats()).indexes,
  });
  const before = await snapshot();

  for (const { code, stderr } of await Promise.all(
    ['start', 'api', 'worker'].map((command) => holdfast.cli([command])),
  )) {
    expect([code, stderr]).toEqual([1, expect.stringMatching(/format 999, from a newer Holdfast.*Upgrade/)]);
  }
  expect(await snapshot()).toEqual(before);
});

test('migrations run in order, once, and one that was cut short is run again', async () => {
  const connection = await connectDatabase(freshDatabaseUri());
  onTestFinished(() => connection.close());
  const collections = defineCollections(connection);
  const ran = [];
  const step = (name) => async () => void ran.push(name);

  await Format.open(collections, []);
  await expect(Format.open(collections, [step('to 2'), () => Promise.reject(new Error('Cut short'))])).rejects.toThrow(
    'Cut short',
  );
  for (let start = 0; start < 2; start++) await Format.open(collections, [step('to 2'), step('to 3')]);
  expect(ran).toEqual(['to 2', 'to 3']);
});
