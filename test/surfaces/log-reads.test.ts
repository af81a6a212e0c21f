import { beforeAll, expect, test } from 'vitest';
import { answered, asked, callOf, decided, ended, logOf, replied, sent, waited, wrote } from '../domain/logs.js';
import { answer, frames, rest } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';

/* MongoDB's profiler counts the events that a request reads. There is no worker, so the test writes the logs. */

const holdfast = useHoldfast({}, 'api');

const TURNS = 100;
const FEW = 15;

const past = Array.from({ length: TURNS }, (_, turn) => {
  return [asked, wrote('Next'), replied('Next', [callOf(`${turn}`)]), sent(`${turn}`), answered(`${turn}`)];
}).flat();
const gated = [asked, replied('', [callOf('last')]), waited('approval', 'last')];
const ENDS = {
  waiting: gated,
  foreign: gated,
  writing: [asked, Array.from({ length: 100 }, () => wrote('word '))],
  ended: [...gated, decided('last'), sent('last'), answered('last'), asked, replied('Done'), ended()],
};

let database;
let slug;
const runs = {};

beforeAll(async () => {
  database = holdfast.database();
  const agent = await holdfast.agent(holdfast.model.script());
  slug = agent.slug;
  for (const [name, end] of Object.entries(ENDS)) {
    const runId = await agent.begin();
    // The reconciler's reads are no part of a request's.
    await database.collection('runs').updateOne({ _id: runId }, { $unset: { checkAt: 1 } });
    const [_first, ...rows] = logOf({}, past, end).map(({ id, seq, at, type, ...fields }) => {
      return { _id: id, runId, seq, at: new Date(at), type, json: JSON.stringify(fields) };
    });
    await database.collection('events').insertMany(rows);
    runs[name] = { id: runId, length: rows.length + 1 };
  }
  await database.collection('runs').updateOne({ _id: runs.foreign.id }, { $set: { ownerId: 'another' } });
  await database.command({ profile: 2 });
});

/** Makes a request, and checks how many events it read. */
async function reading(most, request) {
  const total = async () => {
    const filter = { ns: /\.events$/, 'originatingCommand.pipeline': { $exists: false } };
    const queries = await database.collection('system.profile').find(filter).toArray();
    return queries.reduce((sum, { nreturned = 0 }) => sum + nreturned, 0);
  };
  const before = await total();
  const result = await request();
  const count = (await total()) - before;
  expect(count).toBeGreaterThan(0);
  expect(count).toBeLessThanOrEqual(most);
  return result;
}

const call = (path, init?) => reading(FEW, async () => (await answer(holdfast.fetch(path, init))).body);
const admin = (method, path) => reading(FEW, async () => (await holdfast.admin(method, path)).body);

test.each([
  ['waiting', 'running', 'waiting', 'running', ['last']],
  ['writing', 'running', 'running', 'running', []],
  ['ended', 'done', 'completed', 'completed', []],
])(
  'the views and the approvals of a long run that is %s take a few events',
  async (name, runsApi, status, trigger, open) => {
    const { id } = runs[name];
    const approvals = open.map((id) => ({ id }));
    expect(await call(`/v1/runs/run_${id.replaceAll('-', '')}`)).toMatchObject({ status: runsApi });
    expect(await call(`/api/v1/runs/${id}`)).toMatchObject({ status: trigger });
    expect(await call(`/v1/runs/${id}/status`)).toMatchObject({ status });
    expect(await admin('GET', `/runs/${id}`)).toMatchObject({ status });
    expect(await call(`/v1/runs/${id}/approvals`)).toMatchObject({ approvals });
    expect(await admin('GET', `/runs/${id}/approvals`)).toMatchObject({ approvals });
  },
);

test('the result of a long run takes a few events, also when it is asked for by a cancel', async () => {
  const { id } = runs.ended;
  expect(await call(`/v1/runs/${id}`)).toMatchObject({ output: { text: 'Done' } });
  expect(await call(`/v1/runs/${id}/cancel`, { method: 'POST' })).toMatchObject({ status: 'completed' });
  expect(await admin('POST', `/runs/${id}/cancel`)).toMatchObject({ status: 'completed' });
});

test('a stream that resumes near the end reads only the end', async () => {
  const { id, length } = runs.ended;
  const headers = { 'Last-Event-ID': String((length - 7) * 100_000) };
  const resumed = await reading(FEW, async () =>
    rest(frames(await holdfast.fetch(`/v1/runs/${id}/events`, { headers }))),
  );
  expect(resumed.map(({ event, data }) => [event, data.tool])).toEqual([
    ['tool_result', 'act'],
    ['completed', undefined],
  ]);
  expect((await admin('GET', `/runs/${id}/events?after=${length - 2}`)).events).toHaveLength(2);
});

test.each(['waiting', 'writing'])('a message to a long task that is %s is refused after a few events', async (name) => {
  const body = { task_id: runs[name].id, message: { role: 'user', parts: [{ kind: 'text', text: 'More' }] } };
  expect((await call(`/v2/agents/${slug}/task`, { body })).message).toMatch(/can't be continued/);
});

test("a review looks for its action among a long task's waits alone", async () => {
  const review = (action) => {
    return call(`/v2/agents/${slug}/tasks/${runs.waiting.id}/actions/${action}/review`, { body: { review: 'resend' } });
  };
  expect((await review('other')).message).toBe('Action not found');
  expect((await review('last')).message).toMatch(/must be one of approved, rejected/);
});

test("a long task of another workspace's agent is shown, with no messages or actions, after a few events", async () => {
  expect(await call(`/v2/agents/${slug}/tasks/${runs.foreign.id}`)).toMatchObject({
    status: { state: 'input-required' },
    messages: [],
    metadata: { pending_actions: [] },
  });
});
