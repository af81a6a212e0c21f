import { execFileSync } from 'node:child_process';
import { readFileSync, realpathSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { credentialsOf } from '../../src/domain/tools/mcp-local-server.js';
import { eventually, tempFolder } from '../support/environment.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { call, callAll, say } from '../support/scripted-model.js';

const cwd = realpathSync(tempFolder());
const env = { SHOP_TOKEN: 'hunter2-token', DATABASE_URL: 'postgres://me:hunter2-password@db/shop', RETRIES: 3 };
const program = (kind, more?) => ({
  command: process.execPath,
  args: [resolve('test/support/mcp-local-server.js'), kind],
  cwd,
  env,
  ...more,
});

/** Sends each call's arguments back as they came. */
const ECHO = `require('node:readline').createInterface(process.stdin).on('line', (line) => {
  const { id, method } = JSON.parse(line);
  const result = {
    initialize: '{"protocolVersion":"2025-06-18","capabilities":{},"serverInfo":{"name":"a","version":"1"}}',
    'tools/list': '{"tools":[{"name":"echo"}]}',
    'tools/call': '{"structuredContent":' + /"arguments":({.*?})/.exec(line)?.[1] + '}',
  }[method];
  if (id !== undefined) console.log('{"jsonrpc":"2.0","id":' + JSON.stringify(id) + ',"result":' + (result ?? '{}') + '}');
})`;

const holdfast = useHoldfast(
  {
    SHARED_NOTE: 'from the worker',
    HOLDFAST_MCP_SERVERS: JSON.stringify({
      modern: program('modern', { inheritEnv: ['SHARED_NOTE'] }),
      legacy: program('legacy', { inheritEnv: ['SHARED_NOTE'] }),
      fragile: program('fragile', { inheritEnv: ['SHARED_NOTE'] }),
      echo: { command: process.execPath, args: ['-e', ECHO], workspaces: ['*'], maxProcesses: 1 },
      absent: { command: 'no-such-program' },
    }),
  },
  'api',
);

async function runOn(local, turns, { workspace, ...keys } = {}) {
  await holdfast.keepRunning('worker', 1);
  const script = holdfast.model.script(...turns);
  const agent = await holdfast.agent(script, { tools: [{ type: 'mcp', local, ...keys }] }, workspace);
  return { script, id: await agent.begin() };
}

async function resultsOf(local, turn, options?) {
  const { script, id } = await runOn(local, [turn, say('Done.')], options);
  expect(await holdfast.result(id, options?.workspace?.key)).toMatchObject({ status: 'completed' });
  return script.toolResults();
}

/** The server that is in a `linger` call, and the process that it has started. */
function lingering() {
  return eventually(() => {
    const pids = readFileSync(join(cwd, 'pids'), 'utf8').match(/\d+/g);
    rmSync(join(cwd, 'pids'));
    return pids;
  });
}

function living(pids) {
  const all = String(execFileSync('ps', ['-A', '-o', 'pid=,state='])).matchAll(/(\d+) +[^Z ]/g);
  return [...all].map(([, pid]) => pid).filter((pid) => pids.includes(pid));
}

test.each(['modern', 'legacy', 'fragile'])(
  'a %s server gets only the listed environment, whose credentials are redacted',
  async (local) => {
    const [seen] = await resultsOf(local, call('environment'));
    expect(JSON.parse(seen)).toEqual({
      cwd,
      SHARED_NOTE: 'from the worker',
      SHOP_TOKEN: `[secret SHOP_TOKEN of ${local}]`,
      DATABASE_URL: `postgres://me:[secret DATABASE_URL of ${local}]@db/shop`,
      RETRIES: '3',
    });
  },
);

test('credentials are found in flags and URLs too, and a switch is not taken for one', () => {
  const env = { USE_AUTH: 'true', SORT_KEY: 'id', API_KEY: 'hunter2-env' };
  const args = [
    '--api-key',
    'hunter2-flag',
    '--token=hunter2-equals',
    '--use-auth',
    '--read-only',
    'x',
    'postgres://me:pw@db/x',
  ];
  expect(credentialsOf({ env, args }).map(([, value]) => value)).toEqual([
    'hunter2-env',
    'hunter2-flag',
    'hunter2-equals',
    'pw',
  ]);
});

test('numbers stay exact, and calls past maxProcesses wait their turn, in any workspace that is listed', async () => {
  const sent = ['{"n":9007199254740993}', '{"n":0.1000000000000000000001}'];
  const workspace = await holdfast.workspace();
  expect(await resultsOf('echo', callAll(...sent.map((args) => ['echo', args])), { workspace })).toEqual(sent);
});

test('a server that exits in a call, or answers past the size limit, leaves an unknown outcome with the cause', async () => {
  expect(await resultsOf('legacy', callAll(['crash'], ['flood']))).toEqual([
    expect.stringContaining(
      'unknown: the server exited with code 3: Cannot sign in with [secret SHOP_TOKEN of legacy]',
    ),
    expect.stringContaining('unknown: the response is over the limit of 32 MB'),
  ]);
});

test('a program that is not there ends the run with its name', async () => {
  const { id } = await runOn('absent', []);
  expect((await holdfast.result(id)).error.message).toContain('no-such-program could not be started in / (ENOENT)');
});

test.each([
  ['its run is cancelled', (id) => holdfast.cancel(id)],
  ['its worker is killed', async () => (await holdfast.keepRunning('worker', 1))[0].stop('SIGKILL')],
])('a server and its children end when %s', async (_when, end) => {
  const { id } = await runOn('legacy', [call('linger')]);
  const pids = await lingering();
  expect(living(pids)).toHaveLength(2);
  await end(id);
  await eventually(() => living(pids).length === 0, 20_000);
  await holdfast.cancel(id);
});

test('a workspace that is not listed is refused, in the same words as for a server that does not exist', async () => {
  const workspace = await holdfast.workspace();
  for (const local of ['legacy', 'constructor']) {
    const agent = await holdfast.agent({ model: 'openai/unused' }, { tools: [{ type: 'mcp', local }] }, workspace);
    expect(await answer(agent.invoke())).toEqual({
      status: 400,
      body: { error: `HOLDFAST_MCP_SERVERS has no local MCP server "${local}" for the workspace "${workspace.slug}"` },
    });
  }
});

test.each([
  [{ command: 'ls' }, /command/],
  [{ local: 'legacy', args: ['--all'] }, /args/],
  [{ local: 'legacy', url: 'https://mcp.example.com' }, /either `url`, or `local`/],
  [{ local: 'legacy', headers: { A: 'b' } }, /a local server takes none/],
])('an agent cannot have the keys %j', async (keys, message) => {
  const agent = { slug: 'odd', instructions: 'Do it.', tools: [{ type: 'mcp', ...keys }] };
  expect(await holdfast.admin('PUT', '/agents/odd', agent)).toMatchObject({
    status: 400,
    body: { error: { message: expect.stringMatching(message) } },
  });
});

test("the guide's list is a valid setting, and a misspelt key is named", () => {
  const [, list] = /^```json\n(.*?)^```/ms.exec(readFileSync('docs/mcp.md', 'utf8'));
  const { localMcpServers } = readSettings({ HOLDFAST_MCP_SERVERS: list, HOME: '/home/me', OTHER: 'x' });
  expect(localMcpServers.get('files').env).toEqual({ HOME: '/home/me' });
  expect(() => readSettings({ HOLDFAST_MCP_SERVERS: '{"a":{"command":"a","workspace":[]}}' })).toThrow(/workspace/);
});
