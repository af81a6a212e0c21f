import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { mongo } from 'mongoose';
import { expect, inject, onTestFinished, test } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { findBinary } from '../../src/embedded/binaries/find-binary.js';
import { mongodBinary } from '../../src/embedded/binaries/mongod-binary.js';
import { freePort } from '../../src/embedded/ports.js';
import { connectDatabase } from '../../src/store/database.js';
import { eventually, machineEnvironment, tempFolder } from '../support/environment.js';
import { trap } from '../support/faults.js';
import { freshDatabaseUri, Installation } from '../support/installation.js';
import { say, stall } from '../support/scripted-model.js';

function certificate(name) {
  const [cert, key] = ['cert', 'key'].map((kind) => join(tempFolder(), `${kind}.pem`));
  const subject = [
    '-subj',
    `/CN=${name}`,
    '-addext',
    `subjectAltName=DNS:${name}`,
    '-addext',
    'basicConstraints=critical,CA:FALSE',
  ];
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '2', '-out', cert, '-keyout', key, ...subject],
    { stdio: 'ignore' },
  );
  return { cert, key };
}

/** The real Temporal behind a gateway that, like a hosted one, wants TLS, a client certificate and an API key. */
async function gateway(server, client, apiKey) {
  const upstream = connect(`http://${inject('shared').temporalAddress}`);
  const tls = {
    cert: readFileSync(server.cert),
    key: readFileSync(server.key),
    ca: readFileSync(client.cert),
    requestCert: true,
    rejectUnauthorized: true,
  };
  const proxy = createSecureServer(tls).on('stream', (stream, headers) => {
    stream.on('error', () => undefined);
    if (headers.authorization !== `Bearer ${apiKey}`) {
      return stream.respond(
        { 'content-type': 'application/grpc', 'grpc-status': '16', 'grpc-message': 'Wrong API key' },
        { endStream: true },
      );
    }
    const call = upstream.request({ ...headers, ':scheme': 'http' }).on('error', () => stream.close());
    const trailers = {};
    call.on('trailers', (received) => Object.assign(trailers, received));
    call.on('response', (received) => {
      if (stream.destroyed) return;
      const isWhole = 'grpc-status' in received;
      stream.respond(received, { endStream: isWhole, waitForTrailers: !isWhole });
      if (!isWhole) call.pipe(stream);
    });
    stream
      .on('wantTrailers', () => stream.sendTrailers(trailers))
      .on('close', () => call.close())
      .pipe(call);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    proxy.close();
    upstream.destroy();
  });
  return `127.0.0.1:${proxy.address().port}`;
}

test('Temporal with TLS, a client certificate and an API key works from settings', async () => {
  const [server, client] = [certificate('temporal.example'), certificate('client.example')];
  const holdfast = await Installation.forTest({
    TEMPORAL_ADDRESS: await gateway(server, client, 'right-key'),
    TEMPORAL_API_KEY: 'right-key',
    TEMPORAL_TLS_CA: server.cert,
    TEMPORAL_TLS_SERVER_NAME: 'temporal.example',
    TEMPORAL_TLS_CERT: client.cert,
    TEMPORAL_TLS_KEY: readFileSync(client.key, 'utf8'),
  });
  await holdfast.start();
  expect((await (await holdfast.agent(holdfast.model.script(say('Done.')))).run()).status).toBe('completed');

  await holdfast.start('api', { TEMPORAL_API_KEY: 'wrong-key' });
  expect((await (await holdfast.fetch('/readyz')).json()).missing).toEqual({
    temporal: expect.stringContaining('Wrong API key'),
  });
});

test('MongoDB with authentication and no replica set works from settings', async () => {
  const binary = await findBinary(
    mongodBinary(undefined),
    process.env.MONGOD_BIN,
    readSettings(machineEnvironment()),
    console.error,
  );
  const address = `127.0.0.1:${await freePort()}`;
  const args = [
    '--auth',
    '--dbpath',
    tempFolder(),
    '--bind_ip',
    '127.0.0.1',
    '--port',
    address.split(':')[1],
    '--nounixsocket',
  ];
  const mongod = spawn(binary, args, { stdio: 'ignore' });
  onTestFinished(async () => void (mongod.kill('SIGKILL') && (await once(mongod, 'exit'))));
  const addUser = async (as, db, user) => {
    const client = new mongo.MongoClient(`mongodb://${as}${address}`);
    await client
      .db(db)
      .command(user)
      .finally(() => client.close());
  };
  await addUser('', 'admin', { createUser: 'root', pwd: 'root', roles: ['root'] });
  await addUser('root:root@', 'agents', { createUser: 'app', pwd: 'p@ss', roles: ['readWrite'] });

  const uri = (password) => `mongodb://app:${password}@${address}/agents`;
  const holdfast = await Installation.forTest({ MONGODB_URI: uri('p%40ss') });
  const processes = await Promise.all([holdfast.start('api'), holdfast.start('worker')]);
  const script = holdfast.model.script(say('Done.'), stall());
  const agent = await holdfast.agent(script);
  expect((await agent.run()).status).toBe('completed');

  const id = await agent.begin();
  await eventually(() => script.requests.length === 2);
  await holdfast.cancel(id);
  await eventually(() => script.requests[1].aborted);
  expect((await holdfast.fetch('/readyz')).status).toBe(200);

  const { code, stderr } = await holdfast.cli(['api'], { MONGODB_URI: uri('wrong-password') });
  expect([code, stderr]).toEqual([1, 'holdfast: Check MONGODB_URI. Authentication failed.\n']);

  // It has no snapshots, so a backup needs it to stand still.
  const trapped = trap(holdfast, 'backup:rows-copied', 'SIGSTOP');
  const backup = holdfast.spawn(['backup', 'b']);
  await trapped;
  await holdfast.workspace();
  process.kill(backup.pid, 'SIGCONT');
  expect([await backup.exited, backup.stderr]).toEqual([1, expect.stringContaining('changed while it was read')]);
  await Promise.all(processes.map((child) => child.stop()));
  expect(await holdfast.cli(['backup', 'b'])).toMatchObject({ code: 0 });
  expect(await holdfast.cli(['restore', 'b', '--force'])).toMatchObject({
    stdout: expect.stringMatching(/^Restored 2 runs/),
  });
});

test('writes wait for a majority and the journal, and reads for a majority, whatever the URI says', async () => {
  const connection = await connectDatabase(
    `${freshDatabaseUri()}&w=0&journal=false&readConcernLevel=local&readPreference=secondary&monitorCommands=true`,
  );
  onTestFinished(() => connection.close());
  const commands = [];
  connection.getClient().on('commandStarted', ({ command }) => commands.push(command));
  await connection.collection('probe').insertOne({});
  await connection.collection('probe').findOne({});
  expect(commands).toMatchObject([
    { writeConcern: { w: 'majority', j: true } },
    { readConcern: { level: 'majority' } },
  ]);
});
