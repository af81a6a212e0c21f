import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../src/embedded/ports.js';
import { eventually, gate } from '../support/environment.js';
import { missing, ready, soundLog } from '../support/faults.js';
import { answer, form, frames, rest } from '../support/http-client.js';
import { Installation } from '../support/installation.js';
import { startS3 } from '../support/s3-server.js';
import { after, bash, byTurn, say } from '../support/scripted-model.js';

const withUploads = { accepts: ['reference_files'], tools: [{ type: 'bash' }] };

test('with Temporal unreachable a start fails as internal_error, and its idempotency key is free again', {
  tags: 'soak',
}, async () => {
  const holdfast = await Installation.forTest();
  await holdfast.start('api', { TEMPORAL_ADDRESS: `127.0.0.1:${await freePort()}` });
  const agent = await holdfast.agent(holdfast.model.script(say('Done.')));
  const invoke = () => agent.invoke({ headers: { 'Idempotency-Key': 'retry-me' } });
  const [blocked, streamed, obstacles] = await Promise.all([
    invoke(),
    agent.invoke({ query: '?stream=1' }).then(frames).then(rest),
    missing(holdfast),
  ]);
  const message = expect.stringContaining('Temporal is unavailable');
  const failedId = blocked.headers.get('x-run-id');

  expect(obstacles).toEqual({ temporal: message });
  expect(await answer(blocked)).toEqual({ status: 500, body: { error: message } });
  expect(streamed.slice(1)).toEqual([
    { event: 'error', data: { id: streamed[0].data.id, error: { message, type: 'internal_error' } } },
  ]);
  expect(await holdfast.result(failedId)).toMatchObject({ status: 'errored', error: { type: 'internal_error' } });

  await holdfast.start();
  const runs = holdfast.database().collection('runs');
  expect(await runs.findOne({ _id: failedId })).not.toHaveProperty('idempotency');
  // As if the process had died between ending the run and freeing its key.
  await runs.updateOne({ _id: failedId }, { $set: { idempotency: { key: 'retry-me', fingerprint: 'kept' } } });
  expect((await answer(invoke())).body).toMatchObject({
    id: expect.not.stringContaining(failedId),
    status: 'completed',
  });
  expect((await holdfast.admin('POST', `/runs/${failedId}/resume`)).body.error.message).toContain('never began');
});

test('a retry while Temporal is unreachable does not fail the run that was accepted', { tags: 'soak' }, async () => {
  const holdfast = await Installation.forTest();
  await holdfast.start('api');
  const agent = await holdfast.agent(holdfast.model.script(say('Done.')));
  const begin = () => answer(agent.invoke({ headers: { 'Idempotency-Key': 'once', Prefer: 'respond-async' } }));
  const accepted = await begin();
  await holdfast.start('api', { TEMPORAL_ADDRESS: `127.0.0.1:${await freePort()}` });

  expect(await begin()).toEqual(accepted);
  await holdfast.start('worker');
  expect((await holdfast.result(accepted.body.id)).status).toBe('completed');
});

/** Starts a run that holds an upload, breaks its storage, and checks that Holdfast says so and loses nothing. */
async function surviveStorageFault(holdfast, { begin, end, part, cause }) {
  const proceed = gate();
  const script = holdfast.model.always(byTurn(after(proceed, bash('cp inputs/a.txt outputs/')), say('Done.')));
  const agent = await holdfast.agent(script, withUploads);
  const id = await agent.begin(form({}, ['a.txt', 'kept']));
  await eventually(() => script.requests.length === 1);

  await begin();
  proceed.open();
  expect((await missing(holdfast))[part]).toMatch(cause);
  const refused = await answer(agent.invoke({ body: form({}, ['b.txt', 'refused']) }));
  expect(refused).toEqual({ status: 503, body: { error: expect.stringMatching(cause) } });
  await holdfast.processes.at(-1).printed(/A step will be tried again|Reconciling failed|mongod stopped/);
  await end();

  await ready(holdfast);
  const result = await holdfast.result(id);
  expect(await holdfast.download(result.output.artifacts[0])).toBe('kept');
  await soundLog(holdfast, id);
}

test('with S3 unreachable, uploads and /readyz say so, and a run that was accepted completes afterwards', async () => {
  const holdfast = await Installation.forTest();
  const [folder, port] = [join(holdfast.folder, 's3'), await freePort()];
  let s3 = await startS3(folder, port);
  onTestFinished(async () => void (await s3.stop()));
  await holdfast.start('start', s3.settings);
  const end = async () => {
    s3 = await startS3(folder, port);
  };
  await surviveStorageFault(holdfast, {
    begin: () => s3.stop(),
    end,
    part: 'blobs',
    cause: /S3 bucket "holdfast" is unavailable/,
  });
});

// Only Linux lets a process mount a small disk of its own.
test.runIf(process.platform === 'linux')(
  'with the disk full, uploads and /readyz say so, and a run that was accepted completes afterwards',
  { tags: 'soak' },
  async () => {
    const holdfast = await Installation.forTest({}, { embedded: true });
    mkdirSync(holdfast.dataDir);
    holdfast.wrapper = [
      'unshare',
      '--map-root-user',
      '--mount',
      'sh',
      '-c',
      'mount -t tmpfs -o size=700m disk "$0" && exec "$@"',
      holdfast.dataDir,
    ];
    const server = await holdfast.start();
    const filler = `/proc/${server.pid}/root${holdfast.dataDir}/filler`;
    await surviveStorageFault(holdfast, {
      begin: () => expect(() => writeFileSync(filler, Buffer.alloc(700 * 1024 * 1024))).toThrow('ENOSPC'),
      end: () => rmSync(filler),
      part: 'disk',
      cause: /disk .* is full|MongoDB is unavailable/,
    });
  },
);
