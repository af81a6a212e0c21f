import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { mongo } from 'mongoose';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { ready, soundLog, trap } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { Installation } from '../support/installation.js';
import { after, call, callAll, delta, say, send } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';

/** An installation that signs in to MongoDB as a user of its own, whose rights can be taken away. */
async function withOwnUser() {
  const holdfast = await Installation.forTest();
  const url = new URL(holdfast.env.MONGODB_URI);
  const client = new mongo.MongoClient(url.href);
  onTestFinished(() => client.close());
  const user = randomUUID();
  const grant = (role) => [{ role, db: client.db().databaseName }];
  await client.db('admin').command({ createUser: user, pwd: user, roles: grant('dbOwner') });
  Object.assign(url, { username: user, password: user });
  const allow = (role?) => client.db('admin').command({ updateUser: user, roles: role ? grant(role) : [] });
  return { holdfast, allow, settings: { MONGODB_URI: url.href } };
}

test.each([
  ['refuses everything', undefined],
  ['takes no writes', 'read'],
])('a store that %s for longer than the time limit only pauses runs', { tags: 'soak' }, async (_name, role) => {
  const { holdfast, allow, settings } = await withOwnUser();
  const server = await holdfast.start('start', { ...settings, ORPHAN_AFTER_MS: '2000' });
  const limits = { timeoutMs: 6_000 };
  const locked = gate();
  const shop = await holdfast.service((_request, res) => locked.opened.then(() => res.end('paid')));
  const streaming = async (res, body) => {
    await locked.opened;
    send(res, delta({ content: 'All ' }));
    after(locked, say('done.'))(res, body);
  };
  const [inTool, inModel] = [holdfast.model.script(call('act'), say('Done.')), holdfast.model.script(streaming)];
  const member = await holdfast.agent(inModel, { limits });
  const delegating = holdfast.model.script(
    callAll(['call_sub_agent', { agent_key: member.slug, input: 'Go.' }]),
    say('Done.'),
  );
  const agents = [
    await holdfast.agent(inTool, { tools: [shop.tool], limits }),
    await holdfast.agent(delegating, { team: [{ agent: member.slug }], limits }),
  ];
  const ids = await Promise.all(agents.map((agent) => agent.begin()));
  await eventually(() => shop.requests.length + inModel.requests.length === 2);

  await allow(role);
  const lockedAt = Date.now();
  locked.open();
  const unavailable = { status: 503, body: { error: expect.stringContaining('MongoDB is unavailable') } };
  expect(await answer(agents[0].invoke())).toEqual(unavailable);
  await eventually(() => Date.now() > lockedAt + limits.timeoutMs + 1_000);
  await allow('dbOwner');

  for (const id of ids) {
    expect(await holdfast.result(id), server.stderr).toMatchObject({ status: 'completed' });
    await soundLog(holdfast, id);
  }
  expect([inTool.toolResults(), delegating.toolResults()]).toEqual([['HTTP 200\npaid'], ['All done.']]);
});

test("a result that waits for the blob store for longer than the time limit is kept, and so is its run's time", {
  tags: 'soak',
}, async () => {
  const holdfast = await Installation.forTest();
  await holdfast.start();
  const blobs = join(holdfast.dataDir, 'blobs');
  const shop = await holdfast.service((_request, res) => {
    rmSync(blobs, { recursive: true, force: true });
    writeFileSync(blobs, 'A file in place of the folder');
    res.end('x'.repeat(100_000));
  });
  const script = holdfast.model.script(call('act'), say('Done.'));
  const id = await (await holdfast.agent(script, { tools: [shop.tool], limits: { timeoutMs: 5_000 } })).begin();
  await eventually(async () => (await holdfast.eventTypes(id)).includes('clock_corrected'));
  rmSync(blobs);

  expect((await holdfast.result(id)).status).toBe('completed');
  expect(script.toolResults()[0]).toMatch(/^HTTP 200\nxxx/);
});

test('a start that fails after its run was stored names that run, which goes on', async () => {
  const { holdfast, allow, settings } = await withOwnUser();
  await holdfast.start('start', settings);
  const { slug } = await holdfast.agent(holdfast.model.script(say('Done.')));
  const frozen = trap(holdfast, 'start:event-written', 'SIGSTOP');
  const pending = sessionsApi(holdfast).fetch(`/${slug}/invoke`, { body: { input: {} } });
  const server = await frozen;
  await allow(undefined);
  server.signal('SIGCONT');

  const response = await pending;
  const id = response.headers.get('x-run-id');
  expect(await answer(response)).toMatchObject({
    status: 503,
    body: { error: expect.stringContaining(`Run ${id} may`) },
  });
  await allow('dbOwner');
  expect((await holdfast.result(id)).status).toBe('completed');
});

test('a start whose first event was stored but never acknowledged names its run, which goes on', {
  tags: 'soak',
}, async () => {
  const holdfast = await Installation.forTest();
  const url = new URL(holdfast.env.MONGODB_URI);
  const { port } = url;
  const sockets = new Set();
  let state = 'armed';
  // It lets the first event reach MongoDB, and cuts every connection as the answer comes back.
  const relay = createServer((client) => {
    if (state === 'down') return client.destroy();
    const mongod = connect(port, '127.0.0.1').on('error', () => client.destroy());
    let isMarked = false;
    sockets.add(client.on('error', () => undefined).on('close', () => mongod.destroy()));
    client.on('data', (bytes) => {
      isMarked ||= state === 'armed' && bytes.includes('run_created');
      mongod.write(bytes);
    });
    mongod.on('data', (bytes) => {
      if (!isMarked) return client.write(bytes);
      state = 'down';
      for (const socket of sockets) socket.destroy();
    });
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  url.port = relay.address().port;
  await holdfast.start('start', { MONGODB_URI: url.href });

  const response = await (await holdfast.agent(holdfast.model.script(say('Done.')))).invoke();
  expect(response.status).toBe(503);
  state = 'up';
  await ready(holdfast);
  expect((await holdfast.result(response.headers.get('x-run-id'))).status).toBe('completed');
});
