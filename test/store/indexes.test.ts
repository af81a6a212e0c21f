// @module-tag soak
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/environment.js';
import { answer } from '../support/http-client.js';
import { ADMIN_KEY, freshDatabaseUri, Installation } from '../support/installation.js';

/* MongoDB's profiler says what each query of a real API process examined. There is no worker, so no run begins. */

const RUNS = 100_000;
const SESSIONS = '/api/v1/builtin-agents/sessions';
const DAY_MS = 86_400_000;

/** A page is 20 or 50. */
const FEW = 100;

/** A change stream tails the oplog, which the profiler calls a scan. */
const isChangeStream = (query) => (query.originatingCommand ?? query.command).pipeline?.[0].$changeStream !== undefined;

const idOf = (number) => `00000000-0000-4000-8000-${String(number).padStart(12, '0')}`;
const get = (path, key?) => answer(holdfast.fetch(path, { key }));

const first = Date.now() - DAY_MS;
const workspaceId = 'ours';
const [busy, quiet] = ['csv-report', 'meeting-notes'].map((slug) => ({
  _id: `id-${slug}`,
  workspaceId,
  slug,
  publishedRevisionId: null,
}));

let holdfast;
let database;
afterAll(() => holdfast?.close());

/**
 * What is rare is also oldest, so a query that walks a list from its newest end reads nearly all of it. The rows are there
 * before the first start, since indexes are built faster than they are kept up.
 */
beforeAll(async () => {
  holdfast = await Installation.create({ RUN_RETENTION_MS: String(30 * DAY_MS), MONGODB_URI: freshDatabaseUri() });
  database = holdfast.database();
  const workspaces = [{ _id: workspaceId, slug: 'default', maxConcurrentRuns: null }];
  const agents = [busy, quiet];

  const runs = Array.from({ length: RUNS }, (_, number) => {
    const agent = number < 30 ? quiet : busy;
    const createdAt = new Date(first + number);
    const position = number % 5;
    return {
      _id: idOf(number),
      workspaceId: number % 100 >= 80 ? 'another' : workspaceId,
      agentId: agent._id,
      agentSlug: agent.slug,
      status: number >= 60 ? 'completed' : ['errored', 'cancelled'][number % 2],
      outcome: number >= 60 ? 'success' : ['fail', null][number % 2],
      keyId: idOf(number < 10 ? 1 : 2),
      ...(number === 7 && { origin: { kind: 'fork', runId: idOf(6), step: 1 } }),
      createdAt,
      endedAt: createdAt,
      ...(position > 0 && { thread: { id: idOf(number - position), position } }),
      ...(position === 0 && { idempotency: { key: `key-${number}`, fingerprint: 'another request' } }),
      ...(position === 0 && { labels: ['path=Default', `contact.id=${number < 30 ? 'rare' : number}`] }),
      ...(number === 60 && { deleted: true }),
      ...(number === 63 && { parentId: idOf(64) }),
      ...(number === 61 && { mergedInto: idOf(62) }),
    };
  });
  const firsts = runs.filter(({ thread }) => !thread);
  const threads = firsts.map(({ _id, workspaceId, agentId, createdAt }) => ({ _id, workspaceId, agentId, createdAt }));
  const deliveries = firsts.map(({ _id, workspaceId, status, createdAt }) => {
    return { _id, workspaceId, createdAt, status: status === 'completed' ? 'delivered' : 'failed', body: '{}' };
  });
  const events = firsts.map(({ _id, createdAt: at }) => ({
    _id,
    runId: _id,
    seq: 1,
    at,
    type: 'event_lost',
    json: '{}',
  }));
  await Promise.all(
    Object.entries({ workspaces, agents, runs, threads, deliveries, events }).map(([name, rows]) =>
      database.collection(name).insertMany(rows),
    ),
  );
  await database.createCollection('system.profile', { capped: true, size: 32_000_000 });
  await database.command({ profile: 2 });
  await holdfast.start('api');
});

/** The queries on the big collections since the last call, once it has checked that each of them was cheap. */
let seen = 0;
async function cheapQueries(from = seen) {
  const all = await database.collection('system.profile').find({ appName: 'holdfast' }).toArray();
  const queries = all
    .slice(from)
    .filter((query) => !isChangeStream(query))
    .filter(({ ns, planSummary }) => planSummary && /\.(runs|threads|deliveries|events)$/.test(ns));
  seen = all.length;
  // A count passes over one index entry for each run that it counts. Only one run's sub-agents are sorted.
  const isCostly = ({ planSummary, hasSortStage, docsExamined, keysExamined, command }) =>
    planSummary.includes('COLLSCAN') ||
    (hasSortStage && !planSummary.includes('{ parentId: 1 }')) ||
    docsExamined > FEW ||
    (!command.aggregate && keysExamined > FEW);
  expect(
    queries.filter(isCostly).map(({ command, planSummary, docsExamined, keysExamined }) => {
      return {
        query: JSON.stringify(command.filter ?? command.pipeline ?? command),
        planSummary,
        docsExamined,
        keysExamined,
      };
    }),
  ).toEqual([]);
  return queries.map(({ ns, planSummary }) => `${ns.split('.').at(-1)} ${planSummary}`).join('\n');
}

test.each([
  ['csv-report/runs', 20, 79_967],
  ['csv-report/runs?status=done', 20, 79_937],
  ['csv-report/runs?status=error', 20, 30],
  ['csv-report/runs?status=pending', 0, 0],
  ['meeting-notes/runs?offset=20', 10, 30],
])('the Runs API lists and counts %s from indexes', async (path, length, total) => {
  const { body } = await get(`/v1/agents/${path}`);
  expect([body.runs.length, body.total]).toEqual([length, total]);
  expect(await cheapQueries()).toMatch(/^runs IXSCAN {.* createdAt: -1/m);
});

test.each([
  ['/runs', 20],
  ['/runs?status=errored', 20],
  ['/runs?agent=meeting-notes', 20],
  ['/runs?agent=csv-report&status=cancelled', 15],
  ['/runs?label=path=Default', 20],
  ['/runs?label=contact.id=rare', 6],
  ['/runs?label=contact.id=rare&label=path=Default', 6],
  ['/runs?outcome=fail', 20],
  [`/runs?key=${idOf(1)}`, 10],
  [`/runs?key=${idOf(2)}&status=cancelled`, 20],
  ['/webhooks', 20],
  ['/webhooks?status=failed', 12],
])('the admin API lists %s from an index', async (path, length) => {
  const { body } = await holdfast.admin('GET', path);
  expect(body.runs ?? body.webhooks).toHaveLength(length);
  expect(await cheapQueries()).toMatch(/^(runs|deliveries) IXSCAN { workspaceId: 1, /m);
});

test.each(['runs', 'runs?status=failed', 'runs?status=running', 'apps/meeting-notes/runs?status=cancelled'])(
  'the Trigger API lists %s from an index',
  async (path) => {
    expect((await get(`/api/v1/${path}`)).status).toBe(200);
    expect(await cheapQueries()).toMatch(/^runs IXSCAN { workspaceId: 1, /m);
  },
);

test("sessions are listed, also for one agent's key, and their runs found, from indexes", async () => {
  const { key } = (await holdfast.admin('POST', '/keys', { name: 'bound', agent: quiet.slug })).body;
  expect((await get(SESSIONS)).body.sessions).toHaveLength(50);
  expect((await get(SESSIONS, key)).body.sessions).toHaveLength(6);
  expect((await get(`${SESSIONS}/${idOf(5)}`)).body.agent).toBe(quiet.slug);
  expect(await cheapQueries()).toMatch(/^threads IXSCAN { workspaceId: 1, agentId: 1, .*thread\.id: 1/ms);
});

test('a run, an idempotency key, a webhook and an artifact are looked up in indexes', async () => {
  const repeat = { body: { input: {} }, headers: { 'Idempotency-Key': 'key-50000' } };
  const responses = [
    await get(`/api/v1/runs/${idOf(50_000)}`),
    await answer(holdfast.fetch('/v1/agents/csv-report/runs', repeat)),
    await holdfast.admin('GET', `/runs/${idOf(50_000)}/webhook`),
    await get(`/v1/artifacts/${randomUUID()}`),
  ];
  expect(responses.map(({ status }) => status)).toEqual([200, 409, 200, 404]);
  expect(await cheapQueries()).toMatch(/idempotency\.key: 1.*^deliveries .*artifactIds: 1/ms);
});

test("a run's sub-agents are listed from an index", async () => {
  const { body } = await holdfast.admin('GET', `/runs?parent=${idOf(64)}`);
  expect(body.runs.map(({ id }) => id)).toEqual([idOf(63)]);
  expect(await cheapQueries()).toMatch(/^runs IXSCAN { parentId: 1 }/m);
});

test("a span of time, its statistics and a run's forks are read from indexes", async () => {
  const [from, before] = [10, 20].map((number) => new Date(first + number).toISOString());
  const ids = async (query) => (await holdfast.admin('GET', `/runs?${query}`)).body.runs.map(({ id }) => id);
  expect(await ids(`from=${from}&before=${before}&outcome=fail`)).toEqual([18, 16, 14, 12, 10].map(idOf));
  expect(await ids(`before=${from}`)).toHaveLength(10);
  expect(await ids(`origin=${idOf(6)}`)).toEqual([idOf(7)]);
  const early = new Date(first - 970).toISOString();
  const { body } = await holdfast.admin('GET', `/statistics?from=${early}&periods=1&periodMs=1000`);
  expect(body.total).toMatchObject({ runs: 30, statuses: { errored: 15, cancelled: 15 } });
  expect((await holdfast.admin('GET', '/backlog')).body).toEqual({ queued: 0, running: 0, waiting: 0 });
  expect(await cheapQueries()).toMatch(/outcome: 1.*origin\.runId: 1/s);
});

test('the reconciler finds due, held and expired runs in indexes', async () => {
  await holdfast.admin('PATCH', '/workspaces/default', { maxConcurrentRuns: 1 });
  const start = () => holdfast.fetch('/api/v1/runs', { body: { appId: 'csv-report', threadId: idOf(50_000) } });
  const ids = [(await answer(start())).body.id, (await answer(start())).body.id];
  for (const id of ids) await holdfast.cancel(id);

  await eventually(() =>
    database.collection('system.profile').findOne({ 'command.filter.endedAt': { $exists: true } }),
  );
  const plans = await cheapQueries(0);
  for (const field of ['checkAt', 'endedAt', 'held', 'slot']) expect(plans).toContain(`${field}: 1`);
});

test('with no worker, a run shows in the backlog and its task in the queue', async () => {
  await holdfast.admin('PATCH', '/workspaces/default', { maxConcurrentRuns: null });
  await holdfast.fetch('/api/v1/runs', { body: { appId: 'csv-report' } });
  expect((await holdfast.admin('GET', '/backlog')).body).toEqual({ queued: 1, running: 0, waiting: 0 });
  const fleet = async () => (await get('/admin/v1/workers', ADMIN_KEY)).body;
  await eventually(async () => (await fleet()).waitingTasks > 0);
  expect((await fleet()).workers).toEqual([]);
});
