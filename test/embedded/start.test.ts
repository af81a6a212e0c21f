import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../src/embedded/ports.js';
import { identify } from '../../src/embedded/process-identity.js';
import { eventually } from '../support/environment.js';
import { answer, request } from '../support/http-client.js';
import { Installation } from '../support/installation.js';
import { bash, call, judge, say, stall } from '../support/scripted-model.js';

const embedded = (settings?) => Installation.forTest(settings, { embedded: true });
const curlLine = ({ stdout }) => /^curl .*$/m.exec(stdout)[0];
const paste = async (line, env = {}) =>
  JSON.parse((await promisify(execFile)('sh', ['-c', line], { env: { PATH: process.env.PATH, ...env } })).stdout);
const livePids = (pids) => Object.values(pids).filter((pid) => identify(pid));

test('a first start prints a line that gives a report on the upload, and Ctrl-C stops everything', async () => {
  const holdfast = await embedded({ OPENAI_API_KEY: '', OPENAI_BASE_URL: '', HOLDFAST_ADMIN_KEY: '' });
  const first = await holdfast.spawn(['start']).ready();
  const [, key] = await first.printed(/API key.*: (sd_\S+)/);
  const { pids, temporalUiUrl, ...addresses } = holdfast.services();

  expect(addresses).toEqual({
    temporalAddress: expect.stringMatching(/^127\.0\.0\.1:/),
    mongodbUri: expect.stringMatching(/^mongodb:\/\/holdfast:\w{64}@127\.0\.0\.1:/),
  });
  expect(first.stdout).toMatch(/demo: .*not an LLM/);
  expect(first.stdout).toContain(temporalUiUrl);
  expect((await fetch(temporalUiUrl)).status).toBe(200);

  const result = await paste(curlLine(first));
  const rows = readFileSync('agents/samples/orders.csv', 'utf8').trim().split('\n').slice(1);
  const units = rows.reduce((sum, row) => sum + Number(row.split(',')[4]), 0);
  expect(result).toMatchObject({ status: 'completed', outcome: null });
  expect(await (await request(result.output.artifacts[0].url, key)).text()).toContain(
    `| units | ${rows.length} | 0 | ${units} |`,
  );

  writeFileSync(join(holdfast.folder, 'other.csv'), 'units\n40\n2\n');
  const other = await paste(curlLine(first).replace(/@.*'/, `@${holdfast.folder}/other.csv'`));
  expect(other.output.text).toContain('units totals 42');

  const second = await holdfast.cli(['start']);
  expect(second).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(new RegExp(`in use by .*process ${first.pid}.*HOLDFAST_DATA_DIR`)),
  });
  expect(livePids(pids)).toHaveLength(2);

  expect(await first.stop('SIGINT')).toBe(0);
  expect(livePids(pids)).toEqual([]);

  // With a key set, the same line and key run on a real model.
  const script = holdfast.model.named(
    'gpt-5.4-mini',
    bash('wc -l < inputs/orders.csv > outputs/report.md'),
    say('Counted.'),
    judge('success'),
  );
  const again = await holdfast.spawn(['start'], holdfast.model.settings).ready();
  expect(again.stdout).not.toContain('sd_');
  expect(await paste(curlLine(again), { HOLDFAST_API_KEY: key })).toMatchObject({
    outcome: 'success',
    output: { text: 'Counted.' },
  });
  expect(script.requests[0].messages[1].content).toContain('inputs/orders.csv');
});

test('a run that was stopped in the middle completes after the next start, also on other ports', async () => {
  const holdfast = await embedded();
  const server = await holdfast.start();
  const service = await holdfast.service();
  const script = holdfast.model.script(call('act'), stall('Half'), say('Whole.'));
  const blocked = (await holdfast.agent(script, { tools: [service.tool] })).invoke();
  await eventually(() => script.requests.length === 2);
  const mongoPort = Number(new URL(holdfast.services().mongodbUri).port);

  expect(await server.stop('SIGINT')).toBe(0);
  const { status, headers } = await blocked;
  expect([status, headers.get('retry-after')]).toEqual([503, '1']);

  // If another process has taken the port already, it is just as taken.
  const squatter = createServer((socket) => socket.destroy())
    .on('error', () => undefined)
    .listen(mongoPort, '127.0.0.1');
  onTestFinished(() => void squatter.close());
  await holdfast.start();
  expect(await holdfast.result(headers.get('x-run-id'))).toMatchObject({
    status: 'completed',
    output: { text: 'Whole.' },
  });
  expect(service.requests).toHaveLength(1);
});

test('a child that dies is restarted, and children left by a killed parent are replaced', {
  tags: 'soak',
}, async () => {
  const holdfast = await embedded();
  const services = await holdfast.start('services');
  await Promise.all([holdfast.start('api'), holdfast.start('worker')]);
  const before = holdfast.services();

  for (const pid of Object.values(before.pids)) process.kill(pid, 'SIGKILL');
  await eventually(
    () => livePids(holdfast.services().pids).filter((pid) => !Object.values(before.pids).includes(pid)).length === 2,
  );
  const orphans = holdfast.services().pids;
  await services.stop('SIGKILL');
  expect(livePids(orphans)).toHaveLength(2);

  await holdfast.start('services');
  expect(livePids(orphans)).toEqual([]);
  expect(holdfast.services()).toEqual({ ...before, pids: expect.anything() });
  await eventually(async () => (await holdfast.fetch('/readyz')).ok);
  expect(await (await holdfast.agent(holdfast.model.script(say('Alive.')))).run()).toMatchObject({
    status: 'completed',
  });
});

test('a start that cannot succeed says what to do', async () => {
  const holdfast = await embedded();
  const taken = await holdfast.service();
  const failure = async (command, settings) => {
    const { code, stderr } = await holdfast.cli([command], settings);
    expect(code).toBe(1);
    return stderr;
  };
  expect(await failure('start', { PORT: String(taken.port) })).toMatch(/^holdfast: Port \d+ .* is in use\. .*set PORT/);
  expect(await failure('start', { RUN_TIMEOUT_MS: 'soon' })).toMatch(/^holdfast: Bad setting\. RUN_TIMEOUT_MS: /);
  expect(await failure('start', { HOLDFAST_MODEL: 'nobody/model' })).toMatch(
    /^holdfast: Bad setting\. HOLDFAST_MODEL: /,
  );
  expect(await failure('start', { TEMPORAL_BIN: '/no/such/file' })).toMatch(/^holdfast: TEMPORAL_BIN: /);
  expect(await failure('worker', {})).toMatch(/holdfast services.*TEMPORAL_ADDRESS and MONGODB_URI/);
});

test('links come from PUBLIC_URL, and a worker serves its health on WORKER_PORT', async () => {
  const holdfast = await Installation.forTest({ PUBLIC_URL: 'https://agents.example/base/' });
  const [port, workerPort] = [await freePort(), await freePort()];
  await Promise.all([
    holdfast.spawn(['api'], { PORT: String(port) }).ready(),
    holdfast.start('worker', { WORKER_PORT: String(workerPort) }),
  ]);
  holdfast.url = `http://127.0.0.1:${port}`;

  const { body } = await holdfast.admin('POST', '/agents/csv-report/invocations');
  expect(body.url).toBe(`https://agents.example/base/v1/invoke/${body.id}`);
  for (const url of [holdfast.url, `http://127.0.0.1:${workerPort}`])
    expect(await answer(fetch(`${url}/healthz`))).toEqual({ status: 200, body: { status: 'ok' } });
});
