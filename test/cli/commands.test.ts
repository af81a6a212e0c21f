import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { answer, request } from '../support/http-client.js';
import { Installation, useHoldfast } from '../support/installation.js';
import { after, bash, call, refuse, say, stall } from '../support/scripted-model.js';

const holdfast = useHoldfast();
let files = 0;

function agentFile(script, definition = {}) {
  const slug = `file-${files++}`;
  const document = { slug, instructions: 'Work.', model: script.model, evaluation: { enabled: false }, ...definition };
  writeFileSync(join(holdfast.folder, `${slug}.json`), JSON.stringify(document));
  return `${slug}.json`;
}

test.each(['', 'start', 'services', 'api', 'worker', 'run', 'apply', 'keys', 'keys create', 'runs', 'runs show'])(
  'holdfast %s --help explains itself',
  async (command) => {
    const { code, stdout } = await holdfast.cli([...command.split(' ').filter(Boolean), '--help']);
    expect(code).toBe(0);
    expect(stdout).toMatch(new RegExp(`^Usage: holdfast ${command}.*\\n\\n\\w.{20,}`));
  },
);

describe('run', () => {
  test('shows steps as they happen, prints the answer, and saves artifacts without overwriting', async () => {
    const released = gate();
    const script = holdfast.model.script(bash('rev inputs/in.txt > outputs/in.txt'), after(released, say('Reversed.')));
    writeFileSync(join(holdfast.folder, 'in.txt'), 'abc\n');
    const file = agentFile(script, { instructions: 'Do {{task}}.', tools: [{ type: 'bash' }] });
    const child = holdfast.spawn(['run', file, '--input', 'task=a=b', '--file', 'in.txt']);

    await child.printed(/2 {2}bash → ok.*\n {2}3 {2}ask openai/);
    expect(child.stdout).toBe('');
    released.open();

    expect(await child.exited).toBe(0);
    expect(child.stdout).toBe('Reversed.\n');
    expect(script.requests[0].messages[0].content).toBe('Do a=b.');
    expect(['in.txt', 'in (2).txt'].map((name) => readFileSync(join(holdfast.folder, name), 'utf8'))).toEqual([
      'abc\n',
      'cba\n',
    ]);
  });

  test("with --json prints the Invoke API's result alone, fails with the run, and publishes nothing", async () => {
    const file = agentFile(holdfast.model.script(refuse(400)));
    const { code, stdout } = await holdfast.cli(['run', file, '--json']);
    const result = JSON.parse(stdout);
    expect([code, result.status]).toEqual([1, 'errored']);
    expect(result).toEqual(await holdfast.result(result.id));
    expect((await holdfast.admin('GET', `/agents/${file.replace('.json', '')}`)).body.revisionId).toBeNull();
  });

  test('cancels its run on Ctrl-C', async () => {
    const script = holdfast.model.script(stall());
    const child = holdfast.spawn(['run', agentFile(script), '--json']);
    await eventually(() => script.requests.length === 1);
    expect(await child.stop('SIGINT')).toBe(1);
    expect(JSON.parse(child.stdout).status).toBe('cancelled');
  });

  test.each([
    [['--input', 'task'], '--input task: expected name=value'],
    [['--input', 'task=a', '--input', 'colour=red'], 'Unknown inputs: colour. The agent takes task'],
    [[], 'Missing inputs: task'],
    [['--input', 'task=a', '--file', 'none.csv'], '--file none.csv: there is no such file'],
  ])('with %j says what is wrong', async (args, message) => {
    const file = agentFile({}, { instructions: '{{task}}' });
    expect(await holdfast.cli(['run', file, ...args])).toEqual({
      code: 1,
      stdout: '',
      stderr: `holdfast: ${message}\n`,
    });
  });

  test('starts a server when none is running, and leaves the first key to the first start', async () => {
    const own = await Installation.forTest({ OPENAI_API_KEY: '', OPENAI_BASE_URL: '' }, { embedded: true });
    const args = [
      'run',
      join(process.cwd(), 'agents/csv-report.yaml'),
      '--file',
      join(process.cwd(), 'agents/samples/orders.csv'),
      '--json',
    ];
    const { code, stdout } = await own.cli(args);
    expect([code, JSON.parse(stdout).status]).toEqual([0, 'completed']);
    expect(readFileSync(join(own.folder, 'report.md'), 'utf8')).toContain('36 rows');
    expect((await own.start()).stdout).toMatch(/Bearer sd_/);
  });
});

test('apply, keys and runs manage a server', async () => {
  const file = agentFile(holdfast.model.script(say('Hello \x1b[31mthere.'), stall()));
  const [url] = /http\S+/.exec((await holdfast.cli(['apply', file, '--endpoint'])).stdout);
  const key = (await holdfast.cli(['keys', 'create', 'for-ci', '--rate-limit', '0'])).stdout.trim();
  const invoke = (headers?) => answer(request(url, key, { body: {}, headers }));
  const [done, going] = [(await invoke()).body, (await invoke({ Prefer: 'respond-async' })).body];
  await eventually(async () => (await holdfast.eventTypes(going.id)).includes('model_started'));

  expect((await holdfast.cli(['runs', 'list', '--status', 'completed'])).stdout).toMatch(
    new RegExp(`${done.id} +file-\\d+ +completed`),
  );
  expect((await holdfast.cli(['runs', 'show', done.id])).stdout).toMatch(
    /1 {2}ask openai.*Status +completed.*Hello \[31mthere\./s,
  );
  expect((await holdfast.cli(['runs', 'cancel', going.id])).stdout).toBe(`Run ${going.id} is cancelled\n`);

  const [, keyId] = /^(\S+) +for-ci/m.exec((await holdfast.cli(['keys', 'list'])).stdout);
  await holdfast.cli(['keys', 'revoke', keyId]);
  expect((await invoke()).status).toBe(401);
});

test('an approver is shown the characters that would hide or reorder an argument', async () => {
  const { tool } = await holdfast.service(undefined, { requiresApproval: true });
  const script = holdfast.model.script(call('act', { to: 'a\u202eb\u009b' }));
  const runId = await (await holdfast.agent(script, { tools: [tool] })).begin();
  await eventually(async () => (await holdfast.eventTypes(runId)).includes('wait_opened'));
  expect((await holdfast.cli(['runs', 'approvals', runId])).stdout).toContain('act {"to":"a\\u202eb\\u009b"}');
  await holdfast.cancel(runId);
  expect((await holdfast.cli(['runs', 'approve', runId])).stderr).toBe(
    'holdfast: No call of this run waits for a person\n',
  );
});

test("a --url that is no URL, or not Holdfast's, is named as the fault", async () => {
  const { url } = await holdfast.service((_request, res) => res.setHeader('Content-Type', 'text/html').end('<p>'));
  const listAt = async (address) => (await holdfast.cli(['keys', 'list', '--url', address])).stderr;
  expect(await listAt(url)).toBe(`holdfast: What answers at ${url} is not Holdfast. Give its address with --url.\n`);
  expect(await listAt(url.replace('http://', ''))).toContain('It must be an http:// or https:// URL.');
});

test('apply sends nothing if one of its files is bad', async () => {
  const [good, bad] = [agentFile({}), agentFile({}, { colour: 'red' })];
  expect(await holdfast.cli(['apply', good, bad])).toMatchObject({
    code: 1,
    stderr: `holdfast: ${bad}: colour: unknown key\n`,
  });
  expect((await holdfast.admin('GET', `/agents/${good.replace('.json', '')}`)).status).toBe(404);
});
