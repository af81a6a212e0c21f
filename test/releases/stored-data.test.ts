import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { mongo } from 'mongoose';
import { expect, onTestFinished, test } from 'vitest';
import { eventBody } from '../../src/domain/log/event.js';
import { defineCollections } from '../../src/store/collections.js';
import { connectDatabase } from '../../src/store/database.js';
import { Installation as Format } from '../../src/store/installation.js';
import { eventually } from '../support/environment.js';
import { soundLog } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { freshDatabaseUri, Installation } from '../support/installation.js';
import { bash, call, say } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';
import { formOf, triggerClient } from '../trigger/client.js';
import { FIXTURE_SETTINGS, FIXTURES, recordedReleases } from './fixtures.js';

async function restore(release) {
  const holdfast = await Installation.forTest({ ...FIXTURE_SETTINGS, MONGODB_URI: freshDatabaseUri() });
  const read = (name) => readFileSync(join(FIXTURES, release, name), 'utf8');
  const database = holdfast.database();
  for (const [name, rows] of Object.entries(mongo.BSON.EJSON.parse(read('database.json')))) {
    if (rows.length > 0) await database.collection(name).insertMany(rows);
  }
  cpSync(join(FIXTURES, release, 'blobs'), join(holdfast.dataDir, 'blobs'), { recursive: true });
  return { holdfast, database, expected: JSON.parse(read('expected.json')) };
}

/** Sends a message to a recorded thread, and gives its run's id once that has completed. */
async function followUp(holdfast, { slug, runIds: [threadId] }) {
  const { id } = (await triggerClient(holdfast).send(`/apps/${slug}/runs`, { body: formOf({ threadId }) })).body;
  expect((await holdfast.result(id)).status).toBe('completed');
  return id;
}

const READ_FILES = [bash('cat note inputs/*'), say('Read.')];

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
  if (expected.thread) {
    const chat = holdfast.model.named('thread', ...READ_FILES);
    await followUp(holdfast, expected.thread);
    expect(chat.toolResults().at(-1)).toBe('kept\nA\nB\n');
  }

  expect((await holdfast.result(expected.inFlight)).output.text).toBe('Finished.');
  expect(script.toolResults().slice(1)).toEqual([expect.stringContaining('is unknown'), 'a;b\n1;2\n']);
  expect((await answer(holdfast.fetch(`/v1/invoke/${expected.invocationId}`, { body: {} }))).body.output.text).toBe(
    'A new run.',
  );
});

test('the finished run, schedule, call in flight and approval of an installation in format 2 all go on', async () => {
  const { holdfast, expected } = await restore('format-2-in-use');
  const inFlight = holdfast.model.named('in-flight', call('act'), say('Finished.'));
  const approved = holdfast.model.named('approval', say('Approved.'));
  holdfast.model.named('scheduled', say('On time.'));
  holdfast.key = expected.key;
  await holdfast.start();

  expect(await holdfast.result(expected.finished.id)).toMatchObject(expected.finished);

  expect((await holdfast.result(expected.inFlight)).output.text).toBe('Finished.');
  expect(inFlight.toolResults()).toEqual([expect.stringContaining('is unknown'), expect.stringContaining('refused')]);

  await decide(holdfast, expected.waiting, (await approvals(holdfast, expected.waiting))[0], 'approve');
  expect((await holdfast.result(expected.waiting)).output.text).toBe('Approved.');
  expect(approved.toolResults()).toEqual(['approved\n']);
  for (const runId of [expected.inFlight, expected.waiting]) {
    expect((await soundLog(holdfast, runId)).filter(({ type }) => type === 'tool_started')).toHaveLength(1);
  }

  // It fires on 29 February. This Temporal has never seen it, so Holdfast must first create it there.
  const temporal = new Client({ connection: Connection.lazy({ address: holdfast.services().temporalAddress }) });
  onTestFinished(() => temporal.connection.close());
  const schedule = temporal.schedule.getHandle(`schedule-${expected.schedule.id}`);
  await eventually(() => schedule.describe());
  await schedule.backfill({ start: new Date('2024-01-01'), end: new Date('2024-12-01') });
  const firedId = await eventually(
    async () => (await holdfast.admin('GET', expected.schedule.path)).body.lastFiring?.runId,
  );
  expect((await holdfast.result(firedId)).output.text).toBe('On time.');
});

test('a thread of format 2 goes on, with copies while an older worker is listed and with references after that', async () => {
  const { holdfast, database, expected } = await restore('format-2-in-use');
  const [runs, workers, events] = ['runs', 'workers', 'events'].map((name) => database.collection(name));
  const { runIds } = expected.thread;
  await runs.deleteMany({ _id: { $nin: runIds } });
  await database.collection('schedules').deleteMany({});
  await workers.updateMany({}, { $set: { seenAt: new Date(Date.now() - 60_000) } });
  const chat = holdfast.model.named('thread', ...READ_FILES, ...READ_FILES, ...READ_FILES);
  holdfast.key = expected.key;
  await holdfast.start();
  const remove = (ids) =>
    Promise.all(ids.map(async (id) => expect((await holdfast.admin('DELETE', `/runs/${id}`)).status).toBe(204)));
  // This is how an older release reads the event, and it must fail where it can't read all of it.
  const parsedJoinOf = async (runId) => JSON.parse((await events.findOne({ runId, type: 'thread_joined' })).json);

  const copying = await followUp(holdfast, expected.thread);
  expect((await parsedJoinOf(copying)).inherited).toHaveLength(7);
  expect(holdfast.filesIn(`blobs/runs/${copying}`)).toHaveLength(3);

  await workers.deleteMany({ format: null });
  const referring = await followUp(holdfast, expected.thread);
  await expect(parsedJoinOf(referring)).rejects.toThrow('Requires format 4');
  expect(holdfast.filesIn(`blobs/runs/${referring}`)).toEqual([]);
  // An older release deletes a run's children first, and fails on an id that is no string.
  for (const parentId of [copying, referring]) expect((await runs.findOne({ parentId }))._id).toBeTypeOf('object');

  // An API process of format 2 gives a run no family.
  await runs.updateOne({ _id: copying }, { $unset: { familyId: 1 } });
  await remove([...runIds, copying]);
  const last = await followUp(holdfast, expected.thread);
  expect(chat.toolResults().slice(1)).toEqual(Array(3).fill('kept\nA\nB\n'));

  await remove([referring, last]);
  const left = [await runs.countDocuments(), await database.collection('segments').countDocuments()];
  expect([...left, holdfast.filesIn('blobs/runs').length]).toEqual([0, 0, 0]);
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
