import { randomUUID } from 'node:crypto';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { soundLog } from '../support/faults.js';
import { answer, request } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { call, refuse, say, stall } from '../support/scripted-model.js';
import { invoke } from './adapters/invoke.js';
import { runs } from './adapters/runs.js';
import { sessions } from './adapters/sessions.js';
import { streamRun } from './adapters/stream-run.js';
import type { Surface } from './adapters/surface.js';
import { trigger } from './adapters/trigger.js';

const SURFACES: Surface[] = [invoke, runs, trigger, sessions, streamRun];

const prices = { 'openai/*': { price: { input: 1, output: 1 } } };
const holdfast = useHoldfast({ HOLDFAST_MODEL_OVERRIDES: JSON.stringify(prices) }, 'api');
holdToDocument(holdfast);

/** The addresses of two API processes. */
let urls;
let worker;
beforeAll(async () => {
  const { url } = holdfast;
  [worker] = await Promise.all([holdfast.start('worker'), holdfast.start('api')]);
  urls = [url, holdfast.url];
});

const clientOf = (key, { process = 0, headers = {} } = {}) => ({
  key,
  send: (path, init = {}) => request(urls[process] + path, key, { ...init, headers: { ...headers, ...init.headers } }),
});

async function newClient({ scopes }, fields = {}, workspace = 'default') {
  const { body } = await holdfast.admin(
    'POST',
    '/keys',
    { name: 'test', scopes, rateLimitPerMinute: 0, ...fields },
    workspace,
  );
  return { ...clientOf(body.key), keyId: body.id };
}

async function newAgent(turns, definition = {}, workspace?) {
  const model = holdfast.model.script(...turns);
  return { ...(await holdfast.agent(model, { instructions: 'Explain {{topic}}.', ...definition }, workspace)), model };
}

const start = (surface, client, agent, { topic = 'tides', headers = {} } = {}) =>
  surface.start(client, agent, topic, headers);

async function run(surface, client, agent, options?) {
  const started = await start(surface, client, agent, options);
  return { id: started.headers.get('x-run-id'), ending: await surface.finish(client, started) };
}

const runsIn = async (workspace) => (await holdfast.admin('GET', '/runs', undefined, workspace.slug)).body.runs;

describe.each(SURFACES)('the $name API', (surface) => {
  const { completed, timeout, modelError } = surface.endings;
  const refused = async (pending, status) => {
    const response = await answer(pending);
    expect(response).toMatchObject({ status, body: surface.refusal(status) });
    return response;
  };

  let workspace;
  let client;
  const agentOf = (turns, definition?) => newAgent(turns, definition, workspace);
  beforeEach(async ({ task, skip }) => {
    const reason = surface.skips?.[task.name];
    if (reason) skip(reason);
    workspace = await holdfast.workspace();
    client = await newClient(surface, {}, workspace.slug);
  });

  test('takes a key in either header, and refuses a missing or a wrong one', async () => {
    const agent = await agentOf([say('One.'), say('Two.')]);
    const { id, ending } = await run(surface, client, agent);
    expect(ending).toMatchObject(completed('One.'));
    expect(agent.model.requests[0].messages[0].content).toBe('Explain tides.');
    const inOtherHeader = clientOf(null, { headers: { 'x-api-key': client.key } });
    expect((await run(surface, inOtherHeader, agent)).ending).toMatchObject(completed('Two.'));

    for (const stranger of [clientOf(null), clientOf(`sd_${'A'.repeat(32)}`)]) {
      await refused(start(surface, stranger, agent), 401);
      await refused(surface.read(stranger, id, agent), 401);
    }
    expect(await runsIn(workspace)).toHaveLength(2);
  });

  test('refuses a revoked key at once, on every API process', async () => {
    const agent = await agentOf([say('Done.')]);
    const { id } = await run(surface, client, agent);
    const everywhere = [0, 1].map((process) => clientOf(client.key, { process }));
    for (const each of everywhere) expect((await answer(surface.read(each, id, agent))).status).toBe(200);

    await holdfast.admin('DELETE', `/keys/${client.keyId}`, undefined, workspace.slug);
    for (const each of everywhere) {
      await refused(surface.read(each, id, agent), 401);
      await refused(start(surface, each, agent), 401);
    }
  });

  test("answers for another workspace's run as for one that doesn't exist", async () => {
    const agent = await agentOf([say('Done.')]);
    const { id } = await run(surface, client, agent);
    const [outsider, absent] = [await newClient(surface), randomUUID()];
    const response = await surface.read(outsider, id, agent);
    expect(response.headers.get('x-run-id')).toBeNull();
    const hidden = JSON.stringify(await refused(response, 404));
    expect(hidden.replaceAll(id, absent)).toBe(JSON.stringify(await answer(surface.read(outsider, absent, agent))));
  });

  test("doesn't start another workspace's agent", async () => {
    await refused(start(surface, await newClient(surface), await agentOf([])), 404);
    expect(await runsIn(workspace)).toEqual([]);
  });

  test('keeps a key that is bound to an agent from the others, and from their runs', async () => {
    const [own, other] = [await agentOf([say('Mine.')]), await agentOf([say('Theirs.')])];
    const bound = await newClient(surface, { agent: own.slug }, workspace.slug);
    const [mine, theirs] = [await run(surface, bound, own), await run(surface, client, other)];
    expect(mine.ending).toMatchObject(completed('Mine.'));
    expect((await answer(surface.read(bound, mine.id, own))).status).toBe(200);
    await refused(start(surface, bound, other), 403);
    await refused(surface.read(bound, theirs.id, other), 404);
    expect(await runsIn(workspace)).toHaveLength(2);
  });

  test("counts a key's requests across API processes, and says when to retry", async () => {
    const agent = await agentOf([]);
    const { key } = await newClient(surface, { rateLimitPerMinute: 2 }, workspace.slug);
    for (const process of [0, 1]) await refused(surface.read(clientOf(key, { process }), randomUUID(), agent), 404);

    const response = await start(surface, clientOf(key), agent);
    expect(response.headers.get('retry-after')).toMatch(/^[1-9]\d?$/);
    await refused(response, 429);
    await refused(surface.read(client, randomUUID(), agent), 404);
    expect(await runsIn(workspace)).toEqual([]);
  });

  test('gives one run for one Idempotency-Key and request, and 409 for another request', async () => {
    const agent = await agentOf([say('Once.')]);
    const headers = { 'Idempotency-Key': 'order-42' };
    const send = (process) => run(surface, clientOf(client.key, { process }), agent, { headers });
    const results = [...(await Promise.all([0, 1, 0, 1].map(send))), await send(1)];
    await refused(start(surface, client, agent, { topic: 'waves', headers }), 409);

    const [only, ...more] = await runsIn(workspace);
    expect(more).toEqual([]);
    expect(results).toMatchObject(Array(5).fill({ id: only.id, ending: completed('Once.') }));
  });

  test('lets two workspaces use one Idempotency-Key', async () => {
    const headers = { 'Idempotency-Key': randomUUID() };
    const here = await run(surface, client, await agentOf([say('Here.')]), { headers });
    const there = await run(surface, await newClient(surface), await newAgent([say('There.')]), { headers });
    expect([here.ending, there.ending]).toMatchObject([completed('Here.'), completed('There.')]);
  });

  test('refuses a run on an empty balance, and takes it after a credit', async () => {
    const agent = await agentOf([say('Paid.')]);
    const options = { headers: { 'Idempotency-Key': 'order-42' } };
    await holdfast.admin('PATCH', `/workspaces/${workspace.slug}`, { balanceUsd: 0 });
    expect(JSON.stringify(await refused(start(surface, client, agent, options), 402))).toMatch(/balance of \$0/);
    expect(await runsIn(workspace)).toEqual([]);

    await holdfast.admin('POST', '/credits', { amountUsd: 1 }, workspace.slug);
    expect((await run(surface, client, agent, options)).ending).toMatchObject(completed('Paid.'));
    expect((await holdfast.admin('GET', `/workspaces/${workspace.slug}`)).body.balanceUsd).toBe(0.99989);
  });

  test('reports a timeout', async () => {
    // On a busy machine the time may be up before the model is asked.
    const agent = await agentOf([], { model: holdfast.model.always(stall()).model, limits: { timeoutMs: 200 } });
    expect((await run(surface, client, agent)).ending).toMatchObject(timeout);
  });

  test('reports a model that fails on every attempt', async () => {
    const { model } = holdfast.model.script(refuse(500), refuse(500));
    const agent = await agentOf([], { model: { name: model, retry: { attempts: 2, backoffMs: 0 } } });
    expect((await run(surface, client, agent)).ending).toMatchObject(modelError);
  });

  test('starts a run that every API can read', async () => {
    const agent = await agentOf([say('Shared.')]);
    const { id } = await run(surface, client, agent);
    const [{ agent: slug }] = await runsIn(workspace);
    for (const reader of SURFACES) {
      const body = reader.reading({ id, agent: slug, text: 'Shared.' });
      const read = reader.read(clientOf(client.key, { process: 1 }), id, agent);
      expect(await answer(read), reader.name).toMatchObject({ status: 200, body });
    }
  });
});

describe('when the worker is killed in the middle of a run', () => {
  const cases = new Map();

  // One kill serves every surface.
  beforeAll(async () => {
    for (const surface of SURFACES) {
      const service = await holdfast.service();
      const agent = await newAgent([call('act'), stall('Half an ans'), say('A whole answer.')], {
        tools: [service.tool],
      });
      cases.set(surface, { service, agent, result: run(surface, await newClient(surface), agent) });
    }
    const log = holdfast.database().collection('events');
    const halfAnswers = () => log.countDocuments({ type: 'text_delta', json: /Half an ans/ });
    await eventually(async () => (await halfAnswers()) === SURFACES.length);
    await worker.stop('SIGKILL');
    worker = await holdfast.start('worker');
    await Promise.allSettled([...cases.values()].map(({ result }) => result));
  });

  test.each(SURFACES)("the $name API's client gets the answer, and no side effect is repeated", async (surface) => {
    const { service, result } = cases.get(surface);
    const { id, ending } = await result;
    expect(ending).toMatchObject(surface.endings.completed('A whole answer.'));
    expect(service.requests).toHaveLength(1);
    await soundLog(holdfast, id);

    const { events } = (await answer(holdfast.fetch(`/v1/runs/${id}/events/list?deltas=1`))).body;
    expect(events.map(({ type, text }) => text ?? type)).toEqual([
      ...['planning', 'tool_call', 'tool_result'],
      ...['Half an ans', 'text_reset', 'A whole answer.', 'completed'],
    ]);
  });
});
