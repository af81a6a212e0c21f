// @module-tag soak
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pLimit from 'p-limit';
import { expect, test } from 'vitest';
import { eventually, machineEnvironment, tempFolder } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { callAll, say } from '../support/scripted-model.js';

const holdfast = useHoldfast({ HOLDFAST_ALLOW_HOSTS: 'localhost,127.0.0.1' });

const RUNNER = [
  `--import=${resolve('test/support/conformance-on-node-20.js')}`,
  resolve('node_modules/@modelcontextprotocol/conformance/dist/index.js'),
];

/** The guide gives the reason for each. */
const LEFT_OUT = [
  ...readFileSync('docs/mcp.md', 'utf8')
    .split('## Conformance')[1]
    .matchAll(/^\|.*?\|/gm),
].flatMap(([cell]) => [...cell.matchAll(/`(.+?)`/g)].map(([, name]) => name));

/** How a scenario ends, where that isn't in a completed run. */
const ENDINGS = {
  'auth/resource-mismatch': /not be connected: its metadata is that of another server/,
  'auth/metadata-issuer-mismatch': /not be connected: Issuer mismatch/,
  'auth/iss-supported-missing': /not be connected: Issuer mismatch/,
  'auth/iss-wrong-issuer': /not be connected: Issuer mismatch/,
  'auth/iss-unexpected': /not be connected: Issuer mismatch/,
  'auth/iss-normalized': /not be connected: Issuer mismatch/,
  'auth/scope-retry-limit': /^errored: .*HTTP 4/,
};

const conformance = (...args) =>
  new Promise((done) => {
    const options = { env: machineEnvironment(), maxBuffer: 2 ** 26 };
    execFile(process.execPath, [...RUNNER, ...args], options, (_error, stdout) => done(stdout));
  });

const requiredArguments = ({ required = [], properties }) =>
  Object.fromEntries(required.map((name) => [name, properties[name].type === 'string' ? 'text' : 2]));

/** One scenario has a null for a boolean, which Holdfast would refuse before sending. It takes an omitted argument as well. */
const withoutNulls = (args) => Object.fromEntries(Object.entries(args).filter(([, value]) => value !== null));

/** Connects as an operator would. Gives the refusal, if there is one. */
async function connect(scenario, url, { client_id, client_secret, private_key_pem, issuer }) {
  const { body } = await holdfast.admin('POST', '/mcp-connections', {
    url,
    issuer,
    clientId: scenario === 'auth/basic-cimd' ? 'https://conformance-test.local/client-metadata.json' : client_id,
    clientSecret: client_secret,
    privateKey: private_key_pem,
    grantType: scenario.includes('client-credentials') ? 'client_credentials' : undefined,
  });
  const page = body.authorization && (await fetch(body.authorization.url));
  return page?.ok === false ? page.text() : body.error?.message;
}

/** Runs an agent whose model calls each of the server's tools, and connects the server whenever the run waits for that. */
async function play(scenario, url, context) {
  const oauth = scenario.startsWith('auth/');
  const refusal = oauth && (await connect(scenario, url, context));
  if (refusal) return refusal;

  const model = holdfast.model.always((res, { tools = [], messages }) => {
    const offered = tools.map((tool) => tool.function).filter(({ name }) => name !== 'read_more');
    const calls =
      context.toolCalls?.map((call) => [call.name, withoutNulls(call.arguments)]) ??
      offered.map(({ name, parameters }) => [name, requiredArguments(parameters)]);
    (calls.length > 0 && messages.at(-1).role !== 'tool' ? callAll(...calls) : say('Done.'))(res);
  });
  const id = await (await holdfast.agent(model, { tools: [{ type: 'mcp', url, oauth }] })).begin();
  const seen = new Set();
  const { status, error } = await eventually(async () => {
    const events = await holdfast.events(id);
    const wait = events.findLast(({ type }) => type === 'wait_opened');
    if (wait && !seen.has(wait.seq) && seen.add(wait.seq)) await connect(scenario, url, context);
    return events.at(-1).ending;
  });
  return error ? `${status}: ${error.message}` : status;
}

/** The checks that a scenario did not pass. A reconnection that is late, and not early, shows only that the machine is busy. */
function faultsIn(checks) {
  const isLate = ({ id, details }) => id === 'client-sse-retry-timing' && details.tooEarly === false;
  return checks
    .filter((check) => ['FAILURE', 'WARNING'].includes(check.status) && !isLate(check))
    .map(({ id, errorMessage, description }) => `${id}: ${errorMessage ?? description}`);
}

test('every scenario that the guide leaves out exists', async () => {
  const listed = await conformance('list', '--client');
  expect(LEFT_OUT.filter((name) => !listed.includes(`- ${name} `))).toEqual([]);
  expect(LEFT_OUT).toContain('auth/dpop');
});

test.each([
  ['2025-11-25', ['--suite', 'all', '--spec-version', '2025-11-25']],
  ['2026-07-28', ['--suite', 'all', '--spec-version', '2026-07-28']],
  ['2025-03-26', ['--suite', 'backcompat']],
  ['extension', ['--suite', 'extensions']],
])('the client scenarios of %s pass', { timeout: 600_000 }, async (version, selection) => {
  const [endings, limit, folder] = [new Map(), pLimit(4), tempFolder()];
  const driver = await holdfast.service(async ({ body, headers }, res) => {
    const { scenario, context } = Object.fromEntries(new URLSearchParams(body));
    if (!LEFT_OUT.includes(scenario))
      endings.set(
        scenario,
        await limit(() => play(scenario, headers.referer, JSON.parse(context || '{}'))).catch(String),
      );
    res.end();
  });
  // The runner adds the server's address to the command. So this hands each scenario to the driver above, and waits for it.
  const fields = ['scenario', 'context'].map(
    (name) => `--data-urlencode "${name}=$MCP_CONFORMANCE_${name.toUpperCase()}"`,
  );
  const command = `curl --silent --noproxy '*' ${driver.url} ${fields.join(' ')} --referer`;
  await conformance('client', ...selection, '--command', command, '--timeout', '540000', '--output-dir', folder);

  const listed = [...(await conformance('list', '--client')).matchAll(/- (\S+) \[(.*)\]/g)];
  const due = listed.filter(([, name, versions]) => versions.includes(version) && !LEFT_OUT.includes(name));
  const files = readdirSync(folder, { recursive: true }).filter((path) => path.endsWith('checks.json'));
  expect(due.length).toBeGreaterThan(1);
  for (const [, name] of due) {
    const file = files.find((path) => path.replace(/-\d{4}-[^/]*Z\/.*/, '') === name);
    expect.soft(faultsIn(JSON.parse(readFileSync(join(folder, file), 'utf8'))), name).toEqual([]);
    expect.soft(endings.get(name), name).toMatch(ENDINGS[name] ?? /^completed$/);
  }
});
