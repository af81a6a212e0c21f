import { execFile } from 'node:child_process';
import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { eventually, gate } from '../support/environment.js';
import { soundLog } from '../support/faults.js';
import { answer, form, request } from '../support/http-client.js';
import { ADMIN_KEY, Installation } from '../support/installation.js';
import { after, byTurn, call, say } from '../support/scripted-model.js';

const PAGE = readFileSync('docs/operations.md', 'utf8');
const blocksOf = (page) => [...page.matchAll(/^```sh\n(.*?)^```/gms)].map(([, code]) => code);
const [RETIRE_SECRET_KEY, RESEAL] = blocksOf(PAGE);
const [BACK_UP, RESTORE, LIST_HOLDS, RELEASE] = blocksOf(readFileSync('docs/backups.md', 'utf8'));
const NEW_ADMIN_KEY = 'another-admin-key-of-32-characters-or-more';

test('the page explains every alert, and no other', () => {
  const alerts = parse(readFileSync('deploy/alerts.yml', 'utf8')).groups[0].rules.map(({ alert }) => alert);
  expect(PAGE.match(/Holdfast[A-Z]\w+/g)).toEqual(alerts);
});

// One story, since each of its starts brings up a Temporal and a MongoDB.
test("the pages' steps back up a run in flight, rotate the keys, and restore", {
  tags: 'soak',
  timeout: 240_000,
}, async () => {
  const holdfast = await Installation.forTest({ HOLDFAST_DATA_DIR: '.holdfast' }, { embedded: true });
  holdfast.dataDir = join(holdfast.folder, '.holdfast');
  symlinkSync(resolve('bin'), join(holdfast.folder, 'bin'));
  const paste = async (code, settings = {}) => {
    const options = { cwd: holdfast.folder, env: { ...holdfast.env, ...settings } };
    return (await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', code], options)).stdout;
  };
  const completed = (runId, key?) => eventually(async () => (await holdfast.result(runId, key)).status === 'completed');

  let server = await holdfast.start();
  const shop = await holdfast.service();
  shop.tool.request.headers = { 'X-Shop-Key': '{{secrets.SHOP}}' };
  const sent = () => shop.requests.map(({ body, headers }) => `${JSON.parse(body).order} ${headers['x-shop-key']}`);
  await holdfast.admin('PUT', '/secrets/SHOP', { value: 'shop-key' });
  await holdfast.admin('PUT', '/providers/openai', { apiKey: 'own-key' });
  const webhookSecret = (await holdfast.admin('GET', '/webhook-secret')).body;
  const backedUp = gate();
  const script = holdfast.model.always(
    byTurn(call('act', { order: 'first' }), after(backedUp, call('act', { order: 'second' })), say('Done.')),
  );
  const agent = await holdfast.agent(script, {
    accepts: ['reference_files'],
    tools: [shop.tool],
    schedules: [{ name: 'leap', cron: '0 0 29 2 *' }],
  });
  const runId = await agent.begin(form({}, ['notes.txt', 'Kept in a blob.']));
  await eventually(() => script.requests.length === 2);

  await paste(BACK_UP);
  await server.stop();
  await paste('cp -a .holdfast copy');
  backedUp.open();

  // New keys. The run goes on with what the old secret key sealed.
  await paste(RETIRE_SECRET_KEY);
  const rotated = { HOLDFAST_ADMIN_KEY: NEW_ADMIN_KEY };
  server = await holdfast.start('start', rotated);
  const admin = (method, path, body?) =>
    answer(request(`${holdfast.url}/admin/v1/workspaces/default${path}`, NEW_ADMIN_KEY, { method, body }));
  await completed(runId);
  expect(server.stdout).not.toContain('Held');
  expect(sent()).toEqual(['first shop-key', 'second shop-key']);
  expect((await request(`${holdfast.url}/metrics`, ADMIN_KEY)).status).toBe(401);
  expect((await holdfast.admin('GET', '/keys')).status).toBe(401);
  expect(await (await request(`${holdfast.url}/metrics`, NEW_ADMIN_KEY)).text()).toMatch(
    /runs_total\{status="completed"\} 1\n.*holdfast_workers /s,
  );

  const [oldKey] = (await admin('GET', '/keys')).body.keys.filter(({ name }) => name === 'test');
  const { key: newKey } = (await admin('POST', '/keys', { name: 'new' })).body;
  await admin('DELETE', `/keys/${oldKey.id}`);
  expect((await holdfast.fetch(`/v1/runs/${runId}`)).status).toBe(401);
  await completed(runId, newKey);

  expect(await paste(RESEAL, rotated)).toMatch(/^Values encrypted again: 3\nNothing stored needs/);
  expect((await admin('GET', '/webhook-secret')).body).toEqual(webhookSecret);

  // Back to the backup, where the second call is yet to be made and the old key is live.
  await server.stop();
  rmSync(join(holdfast.folder, '.env'));
  await paste(RESTORE);
  const expectHeld = async (cause, sentSoFar) => {
    server = await holdfast.start();
    expect(server.stdout).toMatch(new RegExp(`${cause} from .*: 1 run, 1 schedule and 0 webhooks`));
    expect(await paste(LIST_HOLDS)).toContain(runId);
    expect((await holdfast.eventTypes(runId)).at(-1)).toBe('run_suspended');
    expect(sent()).toHaveLength(sentSoFar);
  };
  await expectHeld('restored from a backup', 2);
  await paste(RELEASE);
  await completed(runId);
  await soundLog(holdfast, runId);
  expect(
    holdfast.filesIn('blobs').map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'utf8')),
  ).toContain('Kept in a blob.');
  expect(sent()).toEqual(['first shop-key', 'second shop-key', 'second shop-key']);
  expect(new Set(shop.requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(3);
  expect(new Set(script.requests.map(({ headers }) => headers.authorization))).toEqual(new Set(['Bearer own-key']));
  expect((await holdfast.fetch(`/v1/runs/${runId}`, { key: newKey })).status).toBe(401);
  await eventually(async () => (await holdfast.admin('GET', '/schedules')).body.schedules[0].nextTimes.length === 5);

  // The folder as it was copied by hand, with Temporal's database from the same moment.
  const { mongodbUri } = holdfast.services();
  await server.stop();
  await paste('rm -r .holdfast && mv copy .holdfast');
  await expectHeld('is a copy', 3);
  expect(new URL(holdfast.services().mongodbUri).port).not.toBe(new URL(mongodbUri).port);
  await paste(RELEASE);
  await completed(runId);
  expect(sent()).toHaveLength(4);
});
