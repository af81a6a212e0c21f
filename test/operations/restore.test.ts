import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Client, Connection } from '@temporalio/client';
import { mongo } from 'mongoose';
import { afterAll, expect, inject, test } from 'vitest';
import { BACKUP_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { checkBackup } from '../../src/store/backup/check.js';
import { ApiDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { settled, soundLog, trap } from '../support/faults.js';
import { answer, form, request } from '../support/http-client.js';
import { ADMIN_KEY, freshDatabaseUri, Installation } from '../support/installation.js';
import { after, bash, byTurn, call, say, stall } from '../support/scripted-model.js';
import { triggerClient } from '../trigger/client.js';
import { deliveryOf, hasAttempts } from '../trigger/receiver.js';

const [ROWS_COPIED, EMPTIED, FILLED, RUN_HELD, ...UNTRIED] = BACKUP_FAULT_POINTS;
const temporal = new Client({ connection: Connection.lazy({ address: inject('shared').temporalAddress }) });
afterAll(() => temporal.connection.close());

const holds = (holdfast, action = '', body?) =>
  answer(request(`${holdfast.url}/admin/v1/holds${action}`, ADMIN_KEY, { body }));
const succeeds = (pattern) => ({ code: 0, stdout: expect.stringMatching(pattern) });
const fails = (pattern) => ({ code: 1, stderr: expect.stringMatching(pattern) });
const digestOf = async (holdfast) => (await holdfast.database().command({ dbHash: 1 })).md5;

async function crash(holdfast, point, args) {
  const trapped = trap(holdfast, point, 'SIGKILL');
  holdfast.spawn(args);
  await trapped;
}

test('after a restore nothing is sent until it is released, whatever crashes and whatever Temporal remembers', {
  tags: 'soak',
  timeout: 240_000,
}, async () => {
  expect(UNTRIED).toEqual([]);
  const holdfast = await Installation.forTest();
  const server = await holdfast.start();
  const shop = await holdfast.service();
  const paid = () => shop.requests.map(({ body }) => JSON.parse(body).order).sort();
  let hookStatus = 500;
  const hook = await holdfast.service((_request, res) => res.writeHead(hookStatus).end());
  const webhookUrl = `${hook.url}/hook?token=private`;
  const [backedUp, restored] = [gate(), gate()];
  const payer = (order, last = say('Paid.')) =>
    holdfast.agent(holdfast.model.always(byTurn(after(backedUp, call('act', { order })), last)), {
      tools: [shop.tool],
    });
  const trigger = () => triggerClient(holdfast);

  const payment = await trigger().begin({ appId: (await payer('payment')).slug, webhookUrl });
  const unwanted = await trigger().begin({ appId: (await payer('unwanted')).slug, webhookUrl });
  // The workflows of these two are still running at the restore, ahead of the backup. The others' have closed.
  const member = await payer('child', after(restored, say('Paid.')));
  const delegates = byTurn(call('call_sub_agent', { agent_key: member.slug, input: 'Pay.' }), say('Done.'));
  const parent = await (
    await holdfast.agent(holdfast.model.always(delegates), { team: [{ agent: member.slug }] })
  ).begin();
  const quick = await holdfast.agent(holdfast.model.always(say('Done.')));
  const notified = await trigger().begin({ appId: quick.slug, webhookUrl });
  const slow = await holdfast.agent(holdfast.model.always(stall()));
  const schedules = {};
  for (const name of ['kept', 'dropped']) {
    const rule = { cron: '0 0 29 2 *', overlap: 'allow' };
    schedules[name] = (await holdfast.admin('PUT', `/agents/${quick.slug}/schedules/${name}`, rule)).body.id;
  }
  await deliveryOf(holdfast, notified, hasAttempts);
  await eventually(async () => (await holdfast.eventTypes(parent)).includes('wait_opened'));

  expect(await holdfast.cli(['backup', 'b'])).toMatchObject(succeeds(/5 runs/));
  backedUp.open();
  for (const runId of [payment, unwanted]) await holdfast.result(runId);
  await eventually(() => shop.requests.length === 3);
  const later = await slow.begin();
  const before = ['child', 'payment', 'unwanted'];
  expect(paid()).toEqual(before);
  await deliveryOf(holdfast, payment, hasAttempts);

  expect(await holdfast.cli(['restore', 'b', '--force'])).toMatchObject(fails(/is running.*Nothing was changed/));
  await server.stop();
  const digest = await digestOf(holdfast);
  expect(await holdfast.cli(['restore', 'b'])).toMatchObject(fails(/holds an installation.*--force/));
  expect(await digestOf(holdfast)).toBe(digest);
  const hooksBefore = hook.requests.length;
  hookStatus = 204;
  restored.open();

  for (const point of [EMPTIED, FILLED]) {
    await crash(holdfast, point, ['restore', 'b', '--force']);
    expect(await holdfast.cli(['worker'])).toMatchObject(fails(/cut short.*`holdfast restore` again/));
  }
  expect(await holdfast.cli(['restore', 'b'])).toMatchObject(succeeds(/^Restored 5 runs/));
  await crash(holdfast, RUN_HELD, ['worker']);
  const worker = await holdfast.start('worker');
  expect(worker.stdout).toMatch(/restored from a backup.*3 runs, 2 schedules and 1 webhook/);
  await holdfast.start('api');

  const fireIn = async (id, year) => {
    const [start, end] = [new Date(Date.UTC(year, 0)), new Date(Date.UTC(year, 11))];
    await temporal.schedule.getHandle(`schedule-${id}`).backfill({ start, end, overlap: 'ALLOW_ALL' });
    return eventually(() => temporal.workflow.getHandle(`firing-${id}-${year}-02-29T00:00:00Z`).result());
  };
  expect(await fireIn(schedules.kept, 2096)).toBe('skipped');
  expect((await holdfast.admin('GET', `/agents/${quick.slug}/schedules/kept`)).body).toMatchObject({
    held: true,
    nextTimes: [],
  });
  // What is new runs, and what Temporal had of the lost time comes to an end.
  expect(await quick.run()).toMatchObject({ status: 'completed' });
  for (const id of [`run-${later}`, `webhook-${notified}-1`]) {
    await eventually(async () => (await temporal.workflow.getHandle(id).describe()).status.name !== 'RUNNING');
  }
  expect((await holdfast.fetch(`/v1/runs/${later}/status`)).status).toBe(404);
  for (const runId of [payment, unwanted, parent]) expect((await holdfast.status(runId)).status).toBe('waiting');
  expect([paid(), hook.requests.length]).toEqual([before, hooksBefore]);

  const document = new ApiDocument((await answer(holdfast.fetch('/openapi.json'))).body);
  const response = await request(`${holdfast.url}/admin/v1/holds`, ADMIN_KEY);
  const text = await response.text();
  expect(document.faultsOf(document.operationAt('GET', '/admin/v1/holds'), response, { text })).toEqual([]);
  expect(JSON.parse(text).holds.map(({ id }) => id)).toEqual([
    payment,
    unwanted,
    parent,
    ...Object.values(schedules),
    notified,
  ]);
  expect(text).not.toContain('private');
  for (const body of [{}, { all: true, ids: [payment] }, { all: true, dryRun: true }, { ids: [] }])
    expect((await holds(holdfast, '/release', body)).status).toBe(400);
  expect((await holds(holdfast, '/release', { ids: [payment, later] })).body.error.message).toContain(later);
  expect((await holds(holdfast)).body.counts).toEqual({ run: 3, schedule: 2, webhook: 1 });

  expect(await holdfast.cli(['holds', 'end', unwanted, schedules.dropped])).toMatchObject(
    succeeds(/^Ended 1 run, 1 schedule and 0 webhooks/),
  );
  await settled(holdfast, unwanted);
  expect((await holdfast.result(unwanted)).status).toBe('cancelled');
  expect((await holdfast.admin('GET', `/runs/${unwanted}/webhook`)).body).toMatchObject({
    status: 'failed',
    attempts: [],
  });
  expect((await holdfast.admin('GET', `/agents/${quick.slug}/schedules/dropped`)).body.paused).toBe(true);

  await holds(holdfast, '/release', { ids: [payment] });
  await deliveryOf(holdfast, payment);
  await soundLog(holdfast, payment);
  expect([paid(), hook.requests.length]).toEqual([[...before, 'payment'].sort(), hooksBefore + 1]);

  expect(await holdfast.cli(['holds', 'release', '--all'])).toMatchObject(
    succeeds(/^Released 1 run, 1 schedule and 1 webhook/),
  );
  expect((await holdfast.result(parent)).status).toBe('completed');
  await deliveryOf(holdfast, notified);
  expect([paid(), hook.requests.length]).toEqual([[...before, 'payment', 'child'].sort(), hooksBefore + 2]);
  // Temporal may catch up on a firing that was due before the release.
  expect([await fireIn(schedules.kept, 2024), await fireIn(schedules.kept, 2092)]).toEqual(['skipped', 'started']);
  expect(await holdfast.cli(['holds', 'list'])).toMatchObject(succeeds(/^Nothing is held/));
});

test('a backup of a live server is of one moment, and moves it from a bucket to a disk with its keys', {
  tags: 'soak',
  timeout: 240_000,
}, async () => {
  const source = await Installation.forTest(inject('shared').s3);
  await source.start();
  await source.admin('PUT', '/secrets/SHOP', { value: 'shop-key' });
  const script = source.model.always(byTurn(bash('cp inputs/big.txt outputs/big.txt'), say('Copied.')));
  const agent = await source.agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
  const big = randomBytes(1_200_000).toString('hex');
  const kept = await agent.run(form({}, ['big.txt', big]));
  const deleted = await agent.run(form({}, ['big.txt', 'Small.']));
  const file = join(source.folder, 'b');

  await crash(source, ROWS_COPIED, ['backup', file]);
  const [partial, ...others] = readdirSync(source.folder).filter((name) => name.startsWith('b'));
  expect([partial, others]).toEqual([expect.stringMatching(/\.partial$/), []]);
  expect(await source.cli(['backup', file], { S3_BUCKET: '', S3_ENDPOINT: '' })).toMatchObject(
    fails(/names blobs that were not found/),
  );

  const trapped = trap(source, ROWS_COPIED, 'SIGSTOP');
  const backup = source.spawn(['backup', file]);
  await trapped;
  const later = await agent.run(form({}, ['big.txt', 'Later.']));
  expect((await source.admin('DELETE', `/runs/${deleted.id}`)).status).toBe(204);
  process.kill(backup.pid, 'SIGCONT');
  expect(await backup.exited).toBe(0);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(await source.cli(['backup', file])).toMatchObject(fails(/exists.*--force/));

  expect(await source.cli(['restore', '--check', file])).toMatchObject(succeeds(/is whole: 2 runs/));

  const target = await Installation.forTest({ HOLDFAST_ADMIN_KEY: '', MONGODB_URI: freshDatabaseUri() });
  const whole = readFileSync(file);
  const flipped = Buffer.from(whole);
  flipped[whole.length >> 1] ^= 1;
  const header = { type: 'holdfast-backup', version: 1, format: 2, takenAt: new Date(), keys: {} };
  const archiveOf = (...entries) => gzipSync(Buffer.concat(entries.map((entry) => mongo.BSON.serialize(entry))));
  const end = { type: 'end', deleted: [] };
  const installation = { type: 'rows', collection: 'installation', rows: [mongo.BSON.serialize({ format: 999 })] };
  const faulty = [
    [whole.subarray(0, -4), /damaged/],
    [flipped, /damaged/],
    [gzipSync(gunzipSync(whole).subarray(0, -10)), /ends early/],
    [Buffer.from('Not a backup.'), /not made by `holdfast backup`/],
    [archiveOf({ ...header, version: 2 }), /newer Holdfast/],
    [archiveOf(header, installation, end), /backup is in format 999/],
    [archiveOf(header, { type: 'blob', key: '../../x', bytes: Buffer.from('x'), isLast: true }, end), /unexpected/],
  ];
  for (const [bytes, fault] of faulty) {
    writeFileSync(join(target.folder, 'faulty'), bytes);
    const handle = await open(join(target.folder, 'faulty'));
    await expect(checkBackup(handle).finally(() => handle.close())).rejects.toThrow(fault);
  }
  expect(await target.cli(['restore', join(source.folder, partial), '--force'])).toMatchObject(fails(/damaged/));
  expect([existsSync(target.dataDir), await target.database().collections()]).toEqual([false, []]);

  expect(await target.cli(['restore', file])).toMatchObject(succeeds(/^Restored 2 runs/));
  target.key = source.key;
  expect((await target.start('api')).stdout).not.toContain('Held');
  expect(await target.download((await target.result(kept.id)).output.artifacts[0])).toBe(big);
  expect((await target.admin('GET', '/webhook-secret')).body).toEqual(
    (await source.admin('GET', '/webhook-secret')).body,
  );
  const events = target.database().collection('events');
  await eventually(async () => String(await events.distinct('runId')) === kept.id);
  expect((await target.fetch(`/v1/runs/${later.id}`)).status).toBe(404);

  // And into a bucket, under another secret key.
  const third = await Installation.forTest({ ...inject('shared').s3, HOLDFAST_SECRET_KEY: `not-${ADMIN_KEY}` });
  await source.admin('DELETE', `/runs/${kept.id}`);
  expect(await third.cli(['restore', file])).toMatchObject({ code: 0 });
  third.key = source.key;
  await third.start('api');
  expect(await third.download((await third.result(kept.id)).output.artifacts[0])).toBe(big);
  expect(await third.cli(['secrets', 'reseal'])).toMatchObject(succeeds(/again: 0\nNothing stored needs/));
});

test('a database that was restored with other tools is held once it is marked', async () => {
  const holdfast = await Installation.forTest();
  expect(await holdfast.cli(['restore', '--mark'])).toMatchObject(fails(/no installation/));
  const api = await holdfast.start('api');
  const runId = await (await holdfast.agent(holdfast.model.script(say('Done.')))).begin();
  await api.stop();

  expect(await holdfast.cli(['restore', '--mark'])).toMatchObject(succeeds(/^Marked/));
  const server = await holdfast.start();
  expect(server.stdout).toContain('1 run, 0 schedules and 0 webhooks');
  expect((await holdfast.status(runId)).status).toBe('waiting');
  await holds(holdfast, '/release', { all: true, kind: 'run' });
  expect((await holdfast.result(runId)).status).toBe('completed');
});

test("held runs take none of their workspace's slots from new ones", async () => {
  const holdfast = await Installation.forTest();
  const api = await holdfast.start('api');
  const workspace = await holdfast.workspace({ maxConcurrentRuns: 1 });
  const agent = await holdfast.agent(holdfast.model.always(say('Done.')), {}, workspace);
  const held = [await agent.begin(), await agent.begin()];
  await api.stop();
  await holdfast.cli(['restore', '--mark']);
  await holdfast.start();

  expect((await agent.run()).status).toBe('completed');
  await holds(holdfast, '/release', { all: true });
  for (const id of held) expect((await holdfast.result(id, workspace.key)).status).toBe('completed');
});

test('a backup fails if any one blob of a run is missing, unless that is allowed or the run is deleted', async () => {
  const holdfast = await Installation.forTest();
  await holdfast.start();
  const long = 'x'.repeat(100_000);
  const agent = await holdfast.agent(holdfast.model.always(say(long)));
  const plain = await agent.run();
  const notFound = (key) => new RegExp(`blobs that were not found.*${key}`);
  expect(await holdfast.cli(['backup', 'b'], inject('shared').s3)).toMatchObject(fails(notFound(plain.id)));

  // Long instructions make a blob of the event that names the upload.
  const wordy = await holdfast.agent(holdfast.model.always(say('Read.')), {
    accepts: ['reference_files'],
    instructions: long.slice(0, 40_000),
  });
  const { id } = await wordy.run(form({}, ['note.txt', 'A note.']));
  const hash = createHash('sha256').update('A note.').digest('hex');
  renameSync(join(holdfast.dataDir, 'blobs', 'runs', id, hash), join(holdfast.folder, 'moved'));
  expect(await holdfast.cli(['backup', 'b'])).toMatchObject(fails(notFound(`1 in all, such as runs/${id}/${hash}`)));
  expect(existsSync(join(holdfast.folder, 'b'))).toBe(false);
  expect(await holdfast.cli(['backup', 'b', '--allow-missing-blobs'])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(notFound(hash)),
  });

  await holdfast.admin('DELETE', `/runs/${id}`);
  expect(await holdfast.cli(['backup', 'c'])).toMatchObject(succeeds(/1 run and/));
});

test('a missing or wrong secret key stops a start, and there is a way on without it', async () => {
  const holdfast = await Installation.forTest();
  const keyFile = join(holdfast.dataDir, 'secret.key');
  const api = await holdfast.start('api', { HOLDFAST_SECRET_KEY: `lost-${ADMIN_KEY}` });
  await holdfast.admin('PUT', '/secrets/SHOP', { value: 'shop-key' });
  await api.stop();

  expect(await holdfast.cli(['worker'])).toMatchObject(fails(/secret\.key is missing.*replace-lost-key/));
  expect(await holdfast.cli(['api'], { HOLDFAST_SECRET_KEY: `wrong-${ADMIN_KEY}` })).toMatchObject(
    fails(/HOLDFAST_SECRET_KEY is not the key/),
  );
  expect(await holdfast.cli(['backup', 'b'])).toMatchObject(fails(/secret\.key is missing/));
  expect(await holdfast.cli(['backup', 'b', '--no-keys'])).toMatchObject({ code: 0 });
  expect(gunzipSync(readFileSync(join(holdfast.folder, 'b'))).includes(ADMIN_KEY)).toBe(false);
  expect(await holdfast.cli(['restore', 'b'], { MONGODB_URI: freshDatabaseUri() })).toMatchObject(
    fails(/without its keys/),
  );
  expect(existsSync(keyFile)).toBe(false);

  expect(await holdfast.cli(['secrets', 'replace-lost-key'])).toMatchObject(
    succeeds(/new webhook secrets.*default.*set these again.*default: the secret SHOP/s),
  );
  await holdfast.start('api');
  expect((await holdfast.admin('GET', '/webhook-secret')).status).toBe(200);
});
