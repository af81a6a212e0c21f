import { randomUUID } from 'node:crypto';
import { createConnection } from 'mongoose';
import { describe, expect, onTestFinished, test } from 'vitest';
import { defineCollections } from '../../src/store/collections.js';
import { SignIns } from '../../src/store/sign-ins.js';
import { agentCheck } from '../../src/surfaces/admin/agent-checks.js';
import { fleet, statistics } from '../../src/workspaces/overview.js';
import { holdToDocument } from '../support/api-document.js';
import { answer, request } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const as = (token, method, path, url = holdfast.url) => answer(request(`${url}/admin/v1${path}`, token, { method }));
const statusAs = async (...args) => (await as(...args)).status;
const tokenIn = (text) => /\/console\/#token=(\w+)/.exec(text)[1];
const newLink = async () => tokenIn((await as(ADMIN_KEY, 'POST', '/sign-in-links')).body.url);
const newSession = async () => (await as(ADMIN_KEY, 'POST', '/sessions')).body.token;

describe('signing in', () => {
  test('the link that start prints makes one session, whichever processes are asked at once, and is no credential itself', async () => {
    const { stdout } = holdfast.processes[0];
    expect(stdout).not.toContain(ADMIN_KEY);
    const link = tokenIn(stdout);
    expect(await statusAs(link, 'GET', '/workspaces')).toBe(401);

    const urls = [holdfast.url, (await holdfast.startForTest('api')).url];
    const answers = await Promise.all(Array.from({ length: 8 }, (_, n) => as(link, 'POST', '/sessions', urls[n % 2])));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, ...Array(7).fill(401)]);
    const { token } = answers.find(({ status }) => status === 201).body;
    for (const url of urls) expect(await statusAs(token, 'GET', '/workspaces', url)).toBe(200);
    expect(JSON.stringify(await holdfast.database().collection('signIns').find().toArray())).not.toContain(token);
  });

  test('a session makes no session and no link, and is no API key', async () => {
    const token = await newSession();
    expect(await statusAs(token, 'POST', '/sessions')).toBe(401);
    expect(await statusAs(token, 'POST', '/sign-in-links')).toBe(403);
    expect((await holdfast.fetch('/api/v1/runs', { key: token })).status).toBe(401);
    expect(await statusAs(holdfast.key, 'POST', '/sessions')).toBe(401);
  });

  test('a session ends alone, or with all others and all links', async () => {
    const [one, other, link] = [await newSession(), await newSession(), await newLink()];
    expect(await statusAs(one, 'DELETE', '/sessions/current')).toBe(204);
    expect([await statusAs(one, 'GET', ''), await statusAs(other, 'GET', '')]).toEqual([401, 200]);
    expect(await statusAs(one, 'DELETE', '/sessions')).toBe(401);
    expect(await statusAs(other, 'DELETE', '/sessions')).toBe(204);
    expect([await statusAs(other, 'GET', ''), await statusAs(link, 'POST', '/sessions')]).toEqual([401, 401]);
  });

  test('links and sessions expire', async () => {
    const [token, link] = [await newSession(), await newLink()];
    await holdfast
      .database()
      .collection('signIns')
      .updateMany({}, { $set: { expiresAt: new Date() } });
    expect([await statusAs(token, 'GET', ''), await statusAs(link, 'POST', '/sessions')]).toEqual([401, 401]);
  });

  test('a session is unknown under another admin key', async () => {
    const token = await newSession();
    const connection = await createConnection(holdfast.env.MONGODB_URI, {
      autoIndex: false,
      autoCreate: false,
    }).asPromise();
    onTestFinished(() => connection.close());
    const signIns = new SignIns(defineCollections(connection).signIns);
    expect(await signIns.isSession(token, ADMIN_KEY)).toBe(true);
    expect(await signIns.isSession(token, `new-${ADMIN_KEY}`)).toBe(false);
  });
});

test('statistics count each run in its period, keep unknown costs apart, and leave out sub-agents', async () => {
  const { slug } = await holdfast.workspace();
  const workspaceId = (await holdfast.admin('GET', `/workspaces/${slug}`)).body.id;
  const start = Date.parse('2026-03-01T00:00:00Z');
  const run = (at, ms, fields) => ({
    ...{ _id: randomUUID(), workspaceId, agentSlug: 'a', status: 'completed', outcome: 'success' },
    ...{ usage: { costUsd: 0.01 }, createdAt: new Date(start + at), endedAt: new Date(start + at + ms), ...fields },
  });
  await holdfast
    .database()
    .collection('runs')
    .insertMany([
      ...Array.from({ length: 100 }, (_, index) => run(index, (index + 1) * 1_000, {})),
      run(120_000, 9e6, { agentSlug: 'b', status: 'errored', outcome: 'fail', usage: { costUsd: null } }),
      run(5, 1, { parentId: randomUUID() }),
      run(-1, 1, {}),
      run(180_000, 1, {}),
    ]);

  const path = '/statistics?from=2026-03-01T01:00:00%2B01:00&periods=3&periodMs=60000';
  const { total, periods, agents } = statistics.parse((await holdfast.admin('GET', path, undefined, slug)).body);
  expect(total).toMatchObject({ runs: 101, costUsd: 1, unpriced: 1, outcomes: { success: 100, partial: 0, fail: 1 } });
  expect(Math.abs(total.p50Ms / 50_000 - 1)).toBeLessThan(0.04);
  expect(Math.abs(total.p95Ms / 95_000 - 1)).toBeLessThan(0.04);
  expect(periods).toMatchObject([
    { from: '2026-03-01T00:00:00.000Z', runs: 100 },
    { runs: 0, p50Ms: null },
    { runs: 1, statuses: { errored: 1 }, p50Ms: null },
  ]);
  expect(agents).toMatchObject([
    { agent: 'a', runs: 100 },
    { agent: 'b', runs: 1 },
  ]);
});

test.each([
  ['/statistics?periods=201', 'periods'],
  ['/runs?from=yesterday', 'from: must be a time'],
  ['/runs?outcome=great', 'outcome'],
  ['/runs?key=sd_abc', 'key'],
])('%s is refused by name', async (path, cause) => {
  const message = expect.stringContaining(cause);
  expect(await holdfast.admin('GET', path)).toMatchObject({ status: 400, body: { error: { message } } });
});

test('the live worker is listed', async () => {
  const { body } = await as(ADMIN_KEY, 'GET', '/workers');
  expect(fleet.parse(body)).toMatchObject({ workers: [{ steps: 0 }], waitingTasks: 0 });
});

test.each([
  ['slug: a\r\ninstructions: Hi\r\n', { valid: true, definition: { slug: 'a', instructions: 'Hi' }, warning: null }],
  ['slug: a\ninstructions: Hi\nteam: [{agent: b}]', { valid: true, warning: expect.stringContaining('"b"') }],
  ['slug: a\ninstructions: Hi\ntool: []', { valid: false, problem: 'tool: unknown key' }],
  ['slug: a\nslug: b', { valid: false, problem: expect.stringContaining('line 2') }],
  [
    'slug: a\ninstructions: Hi\nlimits: {timeoutMs: 9999999999}',
    { problem: expect.stringContaining('RUN_TIMEOUT_MS') },
  ],
])('the agent file %j is checked, and not saved', async (source, verdict) => {
  expect(agentCheck.parse((await holdfast.admin('POST', '/agent-checks', { source })).body)).toMatchObject(verdict);
  expect((await holdfast.admin('GET', '/agents/a')).status).toBe(404);
});

test("an agent's inputs include its unlisted placeholders", async () => {
  await holdfast.admin('PUT', '/agents/greeter', { slug: 'greeter', instructions: 'Greet {{name}}.' });
  expect((await holdfast.admin('GET', '/agents/greeter/inputs')).body).toEqual({
    schema: { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] },
    acceptsFiles: false,
  });
});

test('any address of the console gets its page under a strict policy, with assets that load from there', async () => {
  for (const path of ['/console', '/console/default/runs/some-id', '/console/a/%zz/']) {
    const response = await fetch(holdfast.url + path);
    expect(response.headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self';/);
    const script = await fetch(new URL(/src="([^"]+\.js)"/.exec(await response.text())[1], response.url));
    expect(script.headers.get('content-type')).toContain('javascript');
    expect(script.headers.get('cache-control')).toContain('immutable');
  }
  expect((await fetch(`${holdfast.url}/console/assets/gone.js`)).status).toBe(404);
});
