import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { HISTORY_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { eventually, gate } from '../support/environment.js';
import { settled, trap } from '../support/faults.js';
import { Installation, useHoldfast } from '../support/installation.js';
import { after, bash, say } from '../support/scripted-model.js';
import { echo, linesOf } from '../support/transcripts.js';
import { formOf, triggerClient } from '../trigger/client.js';

const [KEPT, RELEASED, ...UNTRIED] = HISTORY_FAULT_POINTS;
const DAY_MS = 86_400_000;
const holdfast = useHoldfast({ RUN_MAX_BYTES: String(2 * 2 ** 20) }, 'api');

beforeAll(() => holdfast.start('worker'));

/** A thread whose messages go through the Trigger API, with files as `[name, content]`. */
async function threadOn(model, server = holdfast) {
  const fields = { instructions: 'Answer {{text}}.', accepts: ['reference_files'], tools: [{ type: 'bash' }] };
  const { slug, document } = await server.agent(model, fields);
  const runIds: string[] = [];
  const begin = async (text, ...files) => {
    const body = formOf({ inputs: JSON.stringify({ text }), ...(runIds[0] && { threadId: runIds[0] }) }, ...files);
    const started = await triggerClient(server).send(`/apps/${slug}/runs`, { body });
    expect(started, JSON.stringify(started.body)).toMatchObject({ status: 202 });
    runIds.push(started.body.id);
    return started.body.id;
  };
  const change = (more) => server.admin('PUT', `/agents/${slug}`, { ...document, ...more });
  return { runIds, begin, change, send: async (text, ...files) => server.result(await begin(text, ...files)) };
}

async function remove(...runIds) {
  await Promise.all(runIds.map(async (id) => expect((await holdfast.admin('DELETE', `/runs/${id}`)).status).toBe(204)));
}

/** The texts of the messages that the model was last shown. */
const heard = (model) =>
  linesOf(model.requests.at(-1))
    .filter((line) => line.startsWith('user:'))
    .join(' ')
    .match(/(?<=text: )\w+/g);
const blobsOf = (runId) => holdfast.filesIn(`blobs/runs/${runId}`).map(({ name }) => name);

/** Whatever is stored of these runs. */
async function remainsOf(runIds) {
  const database = holdfast.database();
  const rows = await Promise.all(
    Object.entries({ runs: '_id', events: 'runId', segments: '_id' }).map(([name, field]) =>
      database.collection(name).distinct(field, { [field]: { $in: runIds } }),
    ),
  );
  const folders = readdirSync(join(holdfast.dataDir, 'blobs/runs')).filter((name) => runIds.includes(name));
  return [...rows.flat(), ...folders];
}

test('a follow-up copies no file, and keeps the past and the files of runs that are deleted or expire', async () => {
  const model = holdfast.model.script(
    ...[bash('echo draft > note'), bash('echo final > note'), say('Made.'), echo],
    ...[bash('cp inputs/a.txt outputs/'), say('Copied.')],
    ...[bash('cat note inputs/*'), say('Read.')],
    ...[bash('cat note inputs/*'), say('Forked.'), bash('cat inputs/a.txt'), say('Alone.')],
  );
  const thread = await threadOn(model);
  const first = await thread.send('one', ['a.txt', 'A\n']);
  const second = await thread.send('two', ['b.txt', 'B\n']);
  const third = await thread.send('three');
  expect(thread.runIds.map((id) => blobsOf(id).length)).toEqual([3, 1, 0]);
  const events = await holdfast.events(third.id);
  const { inherited } = events[1];
  expect(inherited.map(({ type }) => type).join(' ')).toMatch(
    /^message (\w+_finished )+message model_finished message$/,
  );
  expect(inherited.at(-1).folder.map(({ path }) => path)).toEqual(['inputs/a.txt', 'note', 'inputs/b.txt']);

  await remove(first.id);
  await settled(holdfast, second.id);
  const runs = holdfast.database().collection('runs');
  await runs.updateOne({ _id: second.id }, { $set: { endedAt: new Date(Date.now() - 2 * DAY_MS) } });
  await holdfast.startForTest('api', { RUN_RETENTION_MS: String(DAY_MS) });
  await eventually(async () => !(await runs.findOne({ _id: second.id })));
  // The draft of the note is in no later run's folder.
  expect(blobsOf(first.id)).toHaveLength(2);
  expect(await holdfast.events(third.id)).toEqual(events);
  const [artifact] = (await holdfast.result(third.id)).output.artifacts;
  expect(await holdfast.download(artifact)).toBe('A\n');

  const fourth = await thread.send('four');
  expect([heard(model), model.toolResults().at(-1)]).toEqual([['one', 'two', 'three', 'four'], 'final\nA\nB\n']);

  const fork = (await holdfast.admin('POST', `/runs/${fourth.id}/fork`, { at: 10 })).body;
  await holdfast.result(fork.id);
  await remove(third.id, fourth.id);
  expect(await remainsOf(thread.runIds)).toEqual([]);
  thread.runIds[0] = fork.id;
  await thread.send('five');
  expect([heard(model), model.toolResults().at(-1)]).toEqual([['one', 'two', 'three', 'four', 'five'], 'A\n']);
});

test('a deleted run that no later run took up leaves nothing, nor does one that only it took up', async () => {
  const model = holdfast.model.always(echo);
  const thread = await threadOn(model);
  for (const text of ['one', 'two', 'three']) await thread.send(text, [`${text}.txt`, text]);
  await remove(thread.runIds[1]);
  await remove(thread.runIds[2]);
  expect(await remainsOf(thread.runIds.slice(1))).toEqual([]);
  await thread.send('four');
  expect(heard(model)).toEqual(['one', 'four']);
});

test('a message that was interrupted in the queue keeps its files after its run is deleted', async () => {
  const held = gate();
  const model = holdfast.model.script(after(held, echo), echo, bash('cat inputs/*'), say('Read.'));
  const thread = await threadOn(model);
  await thread.begin('one');
  await eventually(() => model.requests.length);
  await thread.begin('two', ['b.txt', 'B\n']);
  await thread.change({ whenBusy: 'interrupt' });
  await thread.send('three');
  await remove(...thread.runIds.slice(0, 2));

  await thread.send('four');
  expect([heard(model), model.toolResults().at(-1)]).toEqual([['one', 'two', 'three', 'four'], 'B\n']);
});

test("reading a follow-up's past takes as many queries in a long thread as in a short one", async () => {
  const thread = await threadOn(holdfast.model.always(echo));
  for (let count = 0; count < 8; count++) await thread.send('more');
  await settled(holdfast, thread.runIds.at(-1));
  const database = holdfast.database();
  const queriesFor = async (runId) => {
    await database.setProfilingLevel('all');
    await holdfast.events(runId);
    await database.setProfilingLevel('off');
    const profile = database.collection('system.profile');
    // The reconciler reads events too, by their times and for other runs.
    const isOurs = [{ ns: /\.segments$/ }, { ns: /\.events$/, 'command.filter.runId': { $in: thread.runIds } }];
    const count = await profile.countDocuments({ op: 'query', $or: isOurs });
    await profile.drop();
    return count;
  };
  expect([await queriesFor(thread.runIds[1]), await queriesFor(thread.runIds[7])]).toEqual([3, 3]);
});

test("a large past outlasts its run, and counts towards a follow-up's RUN_MAX_BYTES", async () => {
  const long = 'x'.repeat(1_100_000);
  const model = holdfast.model.script(say(long), say(long));
  const thread = await threadOn(model);
  await thread.send('one');
  const second = await thread.send('two');
  await remove(thread.runIds[0]);
  expect((await holdfast.events(second.id))[1].inherited[1].reply.text).toHaveLength(long.length);
  expect((await thread.send('three')).error).toMatchObject({ message: expect.stringMatching(/RUN_MAX_BYTES.*thread/) });
});

describe('faults', { tags: 'soak' }, () => {
  test.each(['SIGSTOP', 'SIGKILL'])(
    'a run that is deleted during a join is left out whole, with %s',
    async (signal) => {
      expect(UNTRIED).toEqual([]);
      const model = holdfast.model.script(echo, echo, bash('cat inputs/*'), say('Read.'));
      const thread = await threadOn(model);
      await thread.send('one', ['a.txt', 'A\n']);
      const second = await thread.send('two', ['b.txt', 'B\n']);
      const [worker, runId] = await Promise.all([trap(holdfast, KEPT, signal), thread.begin('three')]);
      await remove(second.id);
      if (signal === 'SIGSTOP') process.kill(worker.pid, 'SIGCONT');
      await holdfast.keepRunning('worker', 1);

      await holdfast.result(runId);
      expect([heard(model), model.toolResults().at(-1)]).toEqual([['one', 'three'], 'A\n']);
      expect(await remainsOf([second.id])).toEqual([]);
    },
  );

  test("a crash during the deletion of a thread's last run leaves nothing behind", async () => {
    const thread = await threadOn(holdfast.model.always(echo));
    for (const text of ['one', 'two', 'three']) await thread.send(text, [`${text}.txt`, text]);
    await remove(...thread.runIds.slice(0, 2));
    await Promise.all([trap(holdfast, RELEASED, 'SIGKILL'), remove(thread.runIds[2]).catch(() => undefined)]);
    await holdfast.start('api');
    await eventually(async () => (await remainsOf(thread.runIds)).length === 0);
  });
});

test("a backup holds the past and the files of a thread's deleted runs, and notices if one is lost", async () => {
  const own = await Installation.forTest();
  const server = await own.start();
  const model = own.model.script(echo, bash('echo two > note'), say('Made.'), bash('cat note inputs/*'), say('Read.'));
  const thread = await threadOn(model, own);
  const first = await thread.send('one', ['a.txt', 'A\n']);
  await thread.send('two');
  await own.admin('DELETE', `/runs/${first.id}`);
  expect(await own.cli(['backup', 'whole'])).toMatchObject({ code: 0 });
  await server.stop();

  rmSync(join(own.dataDir, 'blobs/runs', first.id), { recursive: true });
  const [lacking, checked] = await Promise.all([
    own.cli(['backup', 'lacking']),
    own.cli(['restore', '--check', 'whole']),
  ]);
  expect(lacking.stderr).toContain(`1 in all, such as runs/${first.id}/`);
  expect(checked).toMatchObject({ code: 0 });
  expect(await own.cli(['restore', 'whole', '--force'])).toMatchObject({ code: 0 });
  await own.start();
  await thread.send('three');
  expect([heard(model), model.toolResults().at(-1)]).toEqual([['one', 'two', 'three'], 'two\nA\n']);
});
