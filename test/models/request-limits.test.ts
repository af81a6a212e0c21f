import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFailed, test } from 'vitest';
import { MODEL_QUEUE_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { eventually, gate } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { Installation } from '../support/installation.js';
import { allowing } from '../support/limited-provider.js';
import { after, byTurn, call, judge, refuse, say } from '../support/scripted-model.js';

const OVERRIDES = {
  'one/*': { maxConcurrent: 1 },
  'ten/*': { maxConcurrent: 10 },
  'paced/*': { requestsPerMinute: 1 },
};

let holdfast;
afterAll(() => holdfast?.close());
beforeAll(async () => {
  holdfast = await Installation.create((url) => ({
    HOLDFAST_MODEL_OVERRIDES: JSON.stringify(OVERRIDES),
    ...Object.fromEntries(['ONE', 'TEN', 'PACED'].map((prefix) => [`${prefix}_BASE_URL`, `${url}/v1`])),
  }));
  await holdfast.start('api');
  await holdfast.keepRunning('worker', 2);
});

async function agentOn(provider, turn, definition?, workspace?) {
  onTestFailed(() => holdfast.showOutput());
  const script = holdfast.model.always(turn);
  const model = script.model.replace('openai', provider);
  return { ...(await holdfast.agent({ model }, definition, workspace)), model, requests: script.requests };
}

const queued = (id) => eventually(async () => (await holdfast.eventTypes(id)).includes('model_queued'));
const statusesOf = async (ids) => (await Promise.all(ids.map((id) => holdfast.result(id)))).map(({ status }) => status);

/** One run in the middle of its call, which lasts until the gate is opened. */
async function occupied(provider, definition?) {
  const busy = gate();
  const agent = await agentOn(provider, after(busy, say('Done.')), definition);
  const first = await agent.begin();
  await eventually(() => agent.requests.length === 1);
  return { agent, first, open: busy.open };
}

test('runs on two workers keep to maxConcurrent together, and get no 429', async () => {
  const allBegun = gate();
  const { seen, turn } = allowing(10, () => allBegun.opened.then(() => sleep(20)));
  const agent = await agentOn('ten', turn);
  const ids = await Promise.all(Array.from({ length: 24 }, () => agent.begin()));
  await eventually(() => seen.atOnce === 10);
  allBegun.open();
  expect(await statusesOf(ids)).toEqual(Array(24).fill('completed'));
  expect({ ...seen, requests: agent.requests.length }).toMatchObject({ mostAtOnce: 10, refused: 0, requests: 24 });
  const claims = await holdfast
    .database()
    .collection('events')
    .find({ type: 'model_started', runId: { $in: ids } })
    .toArray();
  expect(new Set(claims.map(({ json }) => JSON.parse(json).worker)).size).toBe(2);
});

test('with no limit set, 429s teach the workers what the provider allows', async () => {
  const wasRefused = gate();
  const { seen, turn } = allowing(3, () => wasRefused.opened.then(() => sleep(50)));
  const agent = await agentOn('openai', turn);
  const begun = Promise.all(Array.from({ length: 16 }, () => agent.begin()));
  // A run's second 429 would come after its own pause. It is queued instead, since the three are still being served.
  const tickets = holdfast.database().collection('modelTickets');
  await eventually(async () => (await tickets.countDocuments({ key: `:${agent.model}` })) >= 8);
  wasRefused.open();
  expect(await statusesOf(await begun)).toEqual(Array(16).fill('completed'));
  expect(seen.refused).toBeGreaterThan(0);
});

test('a 429 pauses the runs of every worker for as long as the provider asks', async () => {
  const times = [];
  const agent = await agentOn('openai', (res) =>
    (times.push(Date.now()) === 1 ? refuse(429, { message: 'Slow down' }, { 'Retry-After': '4' }) : say('Done.'))(res),
  );
  const first = await agent.begin();
  await eventually(async () => (await holdfast.eventTypes(first)).includes('model_failed'));
  // Another worker learns of it at its next look, within a second.
  await sleep(1_500);
  const others = await Promise.all([agent.begin(), agent.begin(), agent.begin(), agent.begin()]);
  expect(await statusesOf([first, ...others])).toEqual(Array(5).fill('completed'));
  expect(Math.min(...times.slice(1)) - times[0]).toBeGreaterThanOrEqual(4_000);
});

test("another run's 429 doesn't keep a run from its fallback", async () => {
  const fallbackModels = [holdfast.model.always(say('From the fallback.')).model];
  const { model, requests } = await agentOn('openai', refuse(429, { message: 'Slow down' }, { 'Retry-After': '50' }));
  const agent = await holdfast.agent({ model: { name: model, retry: { attempts: 1 } } }, { fallbackModels });
  for (let runs = 1; runs <= 3; runs++) {
    const { id, output } = await agent.run();
    expect([output.text, requests.length]).toEqual(['From the fallback.', runs]);
    expect(await holdfast.eventTypes(id)).not.toContain('model_queued');
  }
});

test('a queued run says so, holds no worker, and spends none of its time limit', async () => {
  const { agent, first, open } = await occupied('one');
  const hurried = await holdfast.agent(agent, { limits: { timeoutMs: 2_000 } });
  const id = await hurried.begin();
  await queued(id);
  await eventually(async () => (await holdfast.workflow(id).describe()).raw.pendingActivities.length === 0);
  expect(await holdfast.status(id)).toMatchObject({ status: 'running', doing: 'waiting for its turn at the model' });
  const metrics = await (await holdfast.fetch('/metrics', { key: holdfast.env.HOLDFAST_ADMIN_KEY })).text();
  expect(metrics).toContain(`holdfast_model_queue_runs{model="${agent.model}"} 1`);

  await sleep(2_500);
  open();
  expect(await statusesOf([first, id])).toEqual(['completed', 'completed']);
  expect(await holdfast.eventTypes(id)).toEqual([
    ...['run_created', 'model_queued', 'model_admitted'],
    ...['model_started', 'model_finished', 'run_ended'],
  ]);
});

test('runs are admitted in the order in which they were queued, and a cancelled one gives up its place', async () => {
  const { agent, open } = await occupied('one', { inputs: { name: { default: 'first' } }, instructions: '{{name}}' });
  const ids = [];
  for (const name of ['second', 'cancelled', 'third']) {
    ids.push(await agent.begin({ inputs: { name } }));
    await eventually(() =>
      holdfast
        .database()
        .collection('modelTickets')
        .findOne({ runId: ids.at(-1) }),
    );
  }
  await holdfast.cancel(ids[1]);
  open();
  expect(await statusesOf(ids)).toEqual(['completed', 'cancelled', 'completed']);
  expect(agent.requests.map(({ messages }) => messages[0].content.split('\n')[0])).toEqual([
    'first',
    'second',
    'third',
  ]);
});

test('requestsPerMinute holds back the next turn of a run, and its evaluation too', async () => {
  const working = await agentOn('paced', byTurn(call('current_date'), say('Done.')), {
    tools: [{ type: 'current_date' }],
  });
  const judged = await agentOn(
    'paced',
    (res, { messages }) => (messages[0].content.includes('evaluate') ? judge('success') : say('Done.'))(res),
    { evaluation: {} },
  );
  for (const agent of [working, judged]) {
    const id = await agent.begin();
    await queued(id);
    expect(agent.requests).toHaveLength(1);
    expect((await holdfast.cancel(id)).status).toBe('cancelled');
  }
});

test("a workspace's own key has limits of its own", async () => {
  const { agent, first, open } = await occupied('one');
  const workspace = await holdfast.workspace();
  expect((await holdfast.admin('PUT', '/providers/one', { apiKey: 'their-own-key' }, workspace.slug)).status).toBe(204);
  const theirs = await holdfast.agent(agent, {}, workspace);
  const ids = [await theirs.begin(), await theirs.begin()];
  await eventually(() => agent.requests.length === 2);
  const tickets = holdfast.database().collection('modelTickets');
  await eventually(() => tickets.findOne({ runId: { $in: ids } }));
  open();
  expect(await statusesOf([first])).toEqual(['completed']);
  for (const id of ids) expect((await holdfast.result(id, workspace.key)).status).toBe('completed');
});

test('the place of a request whose worker is killed goes to the queue', async () => {
  const { agent, first, open } = await occupied('one');
  const second = await agent.begin();
  await queued(second);
  const { worker } = (await holdfast.events(first)).find(({ type }) => type === 'model_started');
  await holdfast.processes.find(({ stdout, stderr }) => (stdout + stderr).includes(worker)).stop('SIGKILL');
  await eventually(() => agent.requests.length === 2);
  open();
  expect(await statusesOf([first, second])).toEqual(['completed', 'completed']);
  expect(agent.requests).toHaveLength(3);
  // If it had to queue again, it was at the front.
  for (const { type, since } of await soundLog(holdfast, first)) if (type === 'model_queued') expect(since).toBe(0);
});

test.each(MODEL_QUEUE_FAULT_POINTS)('a crash at %s loses neither the run nor the place', async (point) => {
  await holdfast.keepRunning('worker', 2);
  const { agent, first, open } = await occupied('one');
  const crashed = trap(holdfast, point, 'SIGKILL');
  const second = await agent.begin();
  await queued(second);
  open();
  await crashed;
  expect(await statusesOf([first, second, await agent.begin()])).toEqual(Array(3).fill('completed'));
  await soundLog(holdfast, second);
});
