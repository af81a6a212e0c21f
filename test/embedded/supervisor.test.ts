import { createServer } from 'node:net';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { DataFolder } from '../../src/config/data-folder.js';
import { freePort, LOOPBACK } from '../../src/embedded/ports.js';
import { Supervisor } from '../../src/embedded/supervisor.js';
import { tempFolder } from '../support/environment.js';

/** Supervises a Node program. `onLaunch` is called with its port after that was seen free, and before the program runs. */
async function supervise(program, usualPort, onLaunch) {
  const data = new DataFolder(tempFolder());
  await data.create();
  const spec = {
    name: 'service',
    binary: process.execPath,
    usualPorts: { port: usualPort },
    args({ port }) {
      onLaunch(port);
      return ['-e', program, String(port)];
    },
    isReady: async (_ports, child) => (await child.output()).includes('Listening'),
    stopMs: 3_000,
  };
  const supervisor = new Supervisor(spec, data, pino({ level: 'silent' }));
  onTestFinished(() => supervisor.stop());
  await supervisor.start(async () => undefined);
  return supervisor.child;
}

test('a service that loses its port to another installation starts on a new one, though it never says why it died', async () => {
  const program = `require('net').createServer().on('error', () => process.exit(2))
    .listen(Number(process.argv[1]), '${LOOPBACK}', () => console.log('Listening'))`;
  const [usual, rival, tried] = [await freePort(), createServer(), []];
  onTestFinished(() => void rival.close());
  const child = await supervise(program, usual, (port) => tried.push(port) === 1 && rival.listen(port, LOOPBACK));
  expect(tried).toEqual([usual, child.ports.port]);
  expect(child.ports.port).not.toBe(usual);
});

test('a service that dies with its port free is not started again, and its last words are shown', async () => {
  const tried = [];
  const started = supervise('console.log("The disk is full")', await freePort(), (port) => tried.push(port));
  await expect(started).rejects.toThrow(/service did not start.*The disk is full/s);
  expect(tried).toHaveLength(1);
});
