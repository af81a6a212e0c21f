import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { asUnavailable, connectDatabase } from '../../src/store/database.js';
import { eventually } from '../support/environment.js';
import { freshDatabaseUri } from '../support/installation.js';

test('an operation settles, at whichever turn of the event loop its socket is closed', async () => {
  const uri = new URL(freshDatabaseUri());
  const mongodPort = Number(uri.port);
  const sockets = new Set();
  const relay = createServer((client) => {
    const mongod = connect(mongodPort, '127.0.0.1').on('error', () => client.destroy());
    sockets.add(client);
    client.on('error', () => undefined).on('close', () => mongod.destroy());
    client.pipe(mongod).pipe(client);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  uri.port = relay.address().port;
  const database = await connectDatabase(uri.href);
  onTestFinished(() => database.close().then(() => relay.close()));
  const read = () => database.collection('any').findOne({});

  let settled = 0;
  for (let turns = 0; turns < 6; turns++) {
    await eventually(() => read().then(() => true));
    for (const socket of sockets) socket.destroy();
    for (let turn = 0; turn < turns; turn++) await nextTurn();
    void Promise.allSettled([read()]).then(() => settled++);
    await eventually(() => settled > turns, 20_000);
  }

  expect(settled).toBe(6);
});

test("an embedded mongod's address names its own replica set, and another's at that port is refused", async () => {
  const ours = freshDatabaseUri();
  expect(ours).toMatch(/replicaSet=holdfast-[0-9a-f]{8}$/);
  const failure = await connectDatabase(ours.replace(/[0-9a-f]{8}$/, 'another')).catch((error) => error);
  expect(asUnavailable(failure)?.message).toMatch(/MongoDB is unavailable/);
});
