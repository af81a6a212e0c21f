import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Connection } from '@temporalio/client';
import { mongo } from 'mongoose';
import { expect, test } from 'vitest';
import { mongodBinary } from '../../src/embedded/binaries/mongod-binary.js';
import { crashesMongodb8 } from '../../src/embedded/binaries/mongod-kernel.js';
import { Installation } from '../support/installation.js';

async function using(uri, use) {
  const client = new mongo.MongoClient(uri);
  return use(client).finally(() => client.close());
}

test('the embedded MongoDB lets in only who can read the data folder, and Temporal closes what it can', async () => {
  // MongoDB's manual advises this value, with which its newer patches refuse a new kernel.
  const holdfast = await Installation.forTest({ GLIBC_TUNABLES: 'glibc.pthread.rseq=0' }, { embedded: true });
  const file = (name) => join(holdfast.dataDir, name);
  const notes = (client) => client.db().collection('notes');
  const first = await holdfast.start('services');
  const { mongodbUri, temporalAddress, pids } = holdfast.services();
  const expectStrangersRefused = async () => {
    const anonymous = holdfast
      .services()
      .mongodbUri.replace(/\/\/.*@|authSource=admin&/g, (part) => part.match(/^\/*/)[0]);
    const newUser = { createUser: 'stranger', pwd: 'stranger', roles: ['root'] };
    for (const use of [(client) => notes(client).findOne(), (client) => client.db('admin').command(newUser)])
      await expect(using(anonymous, use)).rejects.toMatchObject({ codeName: 'Unauthorized' });
  };

  await expectStrangersRefused();
  await using(mongodbUri, (client) => notes(client).insertOne({ text: 'Kept.' }));
  expect(['mongodb.key', 'services.json'].map((name) => statSync(file(name)).mode & 0o777)).toEqual([0o600, 0o600]);
  const shown = [
    first.stdout,
    first.stderr,
    readFileSync(file('logs/mongod.log')),
    execFileSync('ps', ['eww', '-p', String(pids.mongod)]),
  ].join();
  expect(shown).not.toContain(new URL(mongodbUri).password);
  expect(shown).not.toContain(readFileSync(file('mongodb.key'), 'utf8').trim());
  const { tcmalloc } = await using(mongodbUri, (client) => client.db('admin').command({ serverStatus: 1 }));
  expect(tcmalloc?.usingPerCPUCaches).toBeFalsy();

  const { ports } = JSON.parse(readFileSync(file('temporal.json'), 'utf8'));
  expect((await fetch(`http://127.0.0.1:${ports.http}/api/v1/namespaces`)).status).toBe(403);
  const connection = Connection.lazy({ address: temporalAddress });
  await expect(connection.operatorService.deleteNamespace({ namespace: 'default' })).rejects.toThrow(/protected/);
  await connection.close();

  // Data and no user, as an earlier release leaves them, or a crash before the user is made; and a key that others can read.
  await using(mongodbUri, (client) => client.db('admin').command({ dropUser: 'holdfast' }));
  await first.stop();
  chmodSync(file('mongodb.key'), 0o644);
  const second = await holdfast.start('services');
  await expectStrangersRefused();

  await second.stop();
  rmSync(file('mongodb.key'));
  await holdfast.start('services');
  const renewed = new URL(holdfast.services().mongodbUri);
  expect(await using(renewed.href, (client) => notes(client).findOne())).toMatchObject({ text: 'Kept.' });
  renewed.password = new URL(mongodbUri).password;
  await expect(using(renewed.href, (client) => notes(client).findOne())).rejects.toThrow('Authentication failed');
});

test.each([
  ['6.18.99-generic', '2.31', false],
  ['6.19.0-rc1', '2.31', true],
  ['7.0.0-14-generic', '2.34', true],
  ['7.0.13', '2.31', true],
  ['7.0.14-arch1-1', '2.31', false],
  ['6.2.0', '2.31', false],
  ['7.0.13', '2.35', false],
  ['7.0.13', undefined, false],
])('whether MongoDB 8 crashes on Linux %s with glibc %s: %s', (kernel, glibc, crashes) => {
  expect(crashesMongodb8(kernel, () => glibc)).toBe(crashes);
});

test('where MongoDB 8 would crash, a new data folder gets 7.0', () => {
  expect([false, true].map((crashes) => mongodBinary(undefined, crashes).conda)).toEqual([
    'mongodb=8.0',
    'mongodb=7.0',
  ]);
});
