import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { EventSource } from 'eventsource';
import { describe, expect, onTestFinished, test } from 'vitest';
import { renderError } from '../../src/surfaces/runs/errors.js';
import { eventList, runList, run as runShape } from '../../src/surfaces/runs/schemas.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { answer, frames, request, rest } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { after, bash, call, chunks, delta, judge, refuse, say, send, stall, USAGE } from '../support/scripted-model.js';

/** A scripted turn of 100 tokens in and 10 out then costs $0.30. */
const price = { input: 2_000, output: 10_000 };
const holdfast = useHoldfast({ HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'openai/*': { price } }) });
holdToDocument(holdfast);

const script = (...turns) => holdfast.model.script(...turns);
const get = (path, key?) => answer(holdfast.fetch(path, { key }));
const create = (agent, body = { input: {} }, key?) => answer(holdfast.fetch(`/v1/agents/${agent}/runs`, { body, key }));
const stream = async (id, { query = '', ...init } = {}) =>
  frames(await holdfast.fetch(`/v1/runs/${id}/events${query}`, init));
const uuidOf = (id) => id.replace(/^run_(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const refusal = (status, type, message = /./) => ({
  status,
  body: { error: { type, message: expect.stringMatching(message) } },
});
const clock = { tools: [{ type: 'current_date' }] };
const once = ({ model }) => ({ model: { name: model, retry: { attempts: 1 } } });

/** Runs an agent to its end, and gives all that its caller can read of it. */
async function finish(agent, body?, key?) {
  const created = await create(agent, body, key);
  expect(created, JSON.stringify(created.body)).toMatchObject({ status: 201 });
  const { id } = created.body;
  const events = await rest(await stream(id, { key, query: '?deltas=1' }));
  return { id, created: created.body, events, run: (await get(`/v1/runs/${id}`, key)).body };
}

/** A turn with text and then calls, each given as `[name, arguments]`. */
function sayAndCall(content, ...calls) {
  const tool_calls = calls.map(([name, args = {}], index) => {
    return { index, id: `call_${index}`, type: 'function', function: { name, arguments: JSON.stringify(args) } };
  });
  return chunks(delta({ content }), delta({ tool_calls }, 'tool_calls'), { choices: [], usage: USAGE });
}

const research = {
  instructions: 'Research {{topic}}.',
  inputSchema: {
    type: 'object',
    properties: { topic: { type: 'string' }, depth: { type: 'integer', default: 2 }, filter: { type: 'object' } },
    required: ['topic'],
  },
  outputSchema: { type: 'object', properties: { summary: { type: 'string' } }, required: ['summary'] },
};

describe('a run', () => {
  test("is created, read, streamed and listed as in the vendor's examples", async () => {
    const search = await holdfast.service((_request, res) => res.end('Found 15 results'), { name: 'web_search' });
    const output = { summary: 'Agents are everywhere.', sources: ['https://example.com'] };
    const model = script(sayAndCall('Searching.', ['web_search', { query: 'agents' }]), say(JSON.stringify(output)));
    const { slug } = await holdfast.agent(model, { ...research, tools: [search.tool] });
    const agent = (await holdfast.admin('GET', `/agents/${slug}`)).body;
    const { key } = (await holdfast.admin('POST', '/keys', { name: 'fly', prefix: 'fly-' })).body;
    const as = { key: null, headers: { 'x-api-key': key } };
    const input = { topic: 'AI agents in enterprise' };

    const response = await holdfast.fetch(`/v1/agents/${agent.id}/runs`, { ...as, body: { input } });
    const { status, body: created } = await answer(response);
    expect(status).toBe(201);
    expect(created).toEqual({
      id: expect.stringMatching(/^run_[0-9a-f]{32}$/),
      agent_id: agent.id,
      revision_id: agent.revisionId,
      status: 'pending',
      input,
      created_at: expect.any(String),
    });
    expect(response.headers.get('x-run-id')).toBe(uuidOf(created.id));

    const streamed = await rest(await stream(created.id, as));
    const search1 = { tool: 'web_search', call_id: streamed[2].data.call_id };
    expect(streamed.map(({ event, data }) => [event, data])).toEqual([
      ['planning', { message: 'Run started' }],
      ['reasoning', { message: 'Searching.' }],
      ['tool_call', { ...search1, arguments: { query: 'agents' } }],
      ['tool_result', { ...search1, result: 'HTTP 200\nFound 15 results', is_error: false }],
      ['completed', { message: 'Run finished', output, artifacts: [] }],
    ]);

    const run = runShape.parse((await get(`/v1/runs/${created.id}`)).body);
    const ended = { duration_ms: expect.any(Number), completed_at: expect.any(String) };
    expect(run).toEqual({ ...created, status: 'done', output, artifacts: [], ...ended });
    expect(eventList.parse((await get(`/v1/runs/${created.id}/events/list`)).body).events).toEqual(
      streamed.map(({ event, data }) => ({ type: event, ...data, timestamp: expect.any(String) })),
    );
    const list = runList.parse((await get(`/v1/agents/${slug}/runs`)).body);
    expect(list).toEqual({ runs: [run], total: 1, limit: 20, offset: 0 });
  });

  test('has its input as it was sent, while its agent gets the defaults too', async () => {
    const model = script(say('{"summary": "Fine."}'));
    const { slug } = await holdfast.agent(model, research);
    const text = '{"topic":"{{depth}}","filter":{"$where":{},"a.b":[1,null]},"__proto__":{"x":1}}';
    const { run } = await finish(slug, `{"input":${text}}`);
    expect(JSON.stringify(run.input)).toBe(text);
    expect(model.requests[0].messages[0].content).toContain('Research {{depth}}.');
    expect(model.requests[0].messages[1].content).toContain('- depth: 2');
  });

  test('whose tool never answers is a tool_error', async () => {
    const site = await holdfast.service((_request, res) => res.destroy(), { name: 'browse_website' });
    const limits = { maxToolFailures: 1 };
    const { slug } = await holdfast.agent(script(call('browse_website')), { tools: [site.tool], limits });
    const { run, events } = await finish(slug);
    const error = { type: 'tool_error', code: 'tool_error', message: expect.stringContaining('browse_website') };
    expect(run).toMatchObject({ status: 'error', error });
    expect(run).not.toHaveProperty('output');
    expect(events.slice(-2)).toMatchObject([{ data: { is_error: true } }, { event: 'error', data: { error } }]);
  });

  test('is read at once while it works, and listed by status, newest first', async () => {
    const model = script(say('One.'), refuse(400), stall(), stall());
    const { slug } = await holdfast.agent(model);
    const ids = [(await finish(slug)).id, (await finish(slug)).id];
    for (const count of [3, 4]) {
      ids.push((await create(slug)).body.id);
      await eventually(() => model.requests.length === count);
    }
    const [done, failed, cancelled, running] = ids;
    await holdfast.cancel(uuidOf(cancelled));

    expect((await get(`/v1/runs/${done}`)).body.output).toEqual({ text: 'One.' });
    expect((await get(`/v1/runs/${running}`)).body.status).toBe('running');
    expect((await get(`/v1/runs/${running}/events/list`)).body.events).toMatchObject([{ type: 'planning' }]);
    expect((await get(`/v1/runs/${cancelled}`)).body).toMatchObject({ status: 'error', error: { type: 'cancelled' } });

    // As if the processes that ended one run and began another had not yet copied that to their rows.
    const lagging = { _id: { $in: [done, running].map(uuidOf) } };
    await holdfast
      .database()
      .collection('runs')
      .updateMany(lagging, { $set: { status: 'queued' } });
    const listed = async (query) => {
      const { runs, total } = (await get(`/v1/agents/${slug}/runs?${query}`)).body;
      return [total, ...runs.map(({ id }) => id)];
    };
    expect(await listed('status=done')).toEqual([1, done]);
    expect(await listed('status=error')).toEqual([2, cancelled, failed]);
    expect(await listed('status=running')).toEqual([1, running]);
    expect(await listed('status=pending')).toEqual([0]);
    expect(await listed('limit=2&offset=1')).toEqual([4, cancelled, failed]);
    expect(await listed('offset=999999999999999')).toEqual([4]);
    await holdfast.cancel(uuidOf(running));
  });

  test('is listed whole where the list is megabytes long', async () => {
    const { slug } = await holdfast.agent(script(say('One.'), say('Two.')), { inputs: { text: {} } });
    const inputs = ['é', '"'].map((character) => ({ text: character.repeat(1_100_000) }));
    for (const input of inputs) await finish(slug, { input });
    const { runs, ...counts } = (await get(`/v1/agents/${slug}/runs`)).body;
    expect(counts).toEqual({ total: 2, limit: 20, offset: 0 });
    expect(runs.map(({ input }, at) => input.text === inputs[1 - at].text)).toEqual([true, true]);
  });

  test('of a draft needs its revision_id', async () => {
    const model = script(say('Drafted.'));
    const draft = { slug: 'draft', instructions: 'Draft.', model: model.model, evaluation: { enabled: false } };
    const { revisionId } = (await holdfast.admin('PUT', '/agents/draft?draft=1', draft)).body;
    const another = (await holdfast.admin('GET', '/agents/csv-report')).body.revisionId;

    expect(await create('draft')).toEqual(refusal(400, 'agent_not_published'));
    expect(await create('draft', { input: {}, revision_id: null })).toEqual(refusal(400, 'agent_not_published'));
    expect(await create('draft', { input: {}, revision_id: another })).toEqual(refusal(404, 'not_found', /Revision/));
    const { run } = await finish('default/draft', { input: {}, revision_id: revisionId });
    expect(run).toMatchObject({ revision_id: revisionId, output: { text: 'Drafted.' } });
  });
});

describe('a request that is refused', () => {
  test('for its body names the cause, and starts nothing', async () => {
    const { slug } = await holdfast.agent(script(), research);
    const topic = 'x';
    for (const [body, cause] of [
      [{}, /^input: /],
      [{ input: [] }, /^input: must be an object/],
      [{ input: 'x' }, /^input: must be an object/],
      [{ input: {} }, /Missing inputs: topic/],
      [{ input: { topic: { $ne: '' } } }, /^input\.topic must be string/],
      [{ input: { topic, depth: '3' } }, /^input\.depth must be integer/],
      [{ input: { topic }, revision_id: { $ne: '' } }, /^revision_id: expected string/],
      [{ input: { topic }, model: 'demo' }, /^model: unknown key/],
      ['[]', /expected object/],
      ['{"input":', /not valid JSON/],
    ]) {
      expect(await create(slug, body)).toEqual(refusal(400, 'invalid_input', cause));
    }
    const huge = { input: { topic: 'x'.repeat(5_000_000) } };
    expect(await create(slug, huge)).toEqual(refusal(413, 'invalid_input', /4 MB/));
    expect((await get(`/v1/agents/${slug}/runs`)).body.total).toBe(0);
  });

  test.each(['limit=-1', 'limit=0', 'limit=1e9', 'limit=101', 'limit=1&limit=2', 'offset=1.5', 'status=completed'])(
    'for ?%s names the parameter',
    async (query) => {
      const name = new RegExp(`^${query.split('=')[0]}: `);
      expect(await get(`/v1/agents/csv-report/runs?${query}`)).toEqual(refusal(400, 'invalid_input', name));
    },
  );

  const unknown = `run_${'0'.repeat(32)}`;
  test.each([
    ['POST', '/v1/agents/nothing/runs', 404, 'not_found'],
    ['GET', '/v1/agents/nowhere/csv-report/runs', 404, 'not_found'],
    ['GET', '/v1/agents/%00/%00/runs', 404, 'not_found'],
    ['GET', '/v1/agents/%E0%A4%A/runs', 404, 'not_found'],
    ['GET', '/v1/agents', 404, 'not_found'],
    ['GET', `/v1/runs/${unknown}`, 404, 'not_found'],
    ['GET', '/v1/runs/run_%E0%A4%A', 404, 'not_found'],
    ['GET', '/v1/runs/x/events', 404, 'not_found'],
    ['GET', `/v1/runs/${unknown}/events/list`, 404, 'not_found'],
    ['GET', `/v1/runs/${unknown}/other`, 404, 'not_found'],
    ['DELETE', '/v1/agents/csv-report/runs', 405, 'method_not_allowed'],
    ['POST', `/v1/runs/${unknown}`, 405, 'method_not_allowed'],
    ['POST', `/v1/runs/${unknown}/events`, 405, 'method_not_allowed'],
  ])('at %s %s is %i', async (method, path, status, type) => {
    expect(await answer(holdfast.fetch(path, { method }))).toEqual(refusal(status, type));
  });

  test("at /v1/runs/:id has the shape of the API that the id's form belongs to", async () => {
    expect(await get(`/v1/runs/${unknown}`, 'wrong')).toEqual(refusal(401, 'unauthorized'));
    const invoke = (init) => answer(holdfast.fetch(`/v1/runs/${uuidOf(unknown)}`, init));
    expect(await invoke({ key: 'wrong' })).toEqual({ status: 401, body: { error: 'Invalid API key' } });
    expect(await invoke({ method: 'POST' })).toEqual({ status: 405, body: { error: 'Method not allowed' } });
    expect(await invoke()).toEqual({ status: 404, body: { error: 'Not found' } });
  });
});

test.each([
  [500, 'start_failed'],
  [500, 'internal_error'],
  [503, 'draining'],
])('a %i for %s is of the type internal', (status, code) => {
  expect(renderError({ status, code, message: 'Why', details: {} })).toEqual({
    error: { type: 'internal', message: 'Why' },
  });
});

describe('the event stream', () => {
  test('takes back text that is retried or sent back, and resumes exactly after any frame', async () => {
    const answerOf = (summary) => JSON.stringify({ summary });
    const model = script(
      chunks(delta({ content: 'Cut o' })),
      sayAndCall('Two clocks.', ['current_date'], ['current_date']),
      say('Not JSON.'),
      say(answerOf('Thin.')),
      judge('fail'),
      say(answerOf('Full.')),
      judge('success'),
    );
    const { slug } = await holdfast.agent(model, {
      ...clock,
      model: { name: model.model, retry: { backoffMs: 0 } },
      outputSchema: research.outputSchema,
      evaluation: { enabled: true, maxRevisions: 1 },
    });
    const { id, events } = await finish(slug);
    expect(events.map(({ event, data }) => data.text ?? event)).toEqual([
      ...['planning', 'Cut o', 'text_reset'],
      ...['Two clocks.', 'reasoning', 'tool_call', 'tool_call', 'tool_result', 'tool_result'],
      ...['Not JSON.', 'text_reset', answerOf('Thin.'), 'text_reset', answerOf('Full.'), 'completed'],
    ]);

    const plain = events.filter(({ event }) => !event.startsWith('text_'));
    expect(await rest(await stream(id))).toEqual(plain);
    for (const [at, frame] of events.slice(0, -1).entries()) {
      const headers = { 'Last-Event-ID': frame.id };
      const later = events.slice(at + 1);
      expect(await rest(await stream(id, { headers, query: '?deltas=1' }))).toEqual(later);
      expect(await rest(await stream(id, { headers }))).toEqual(later.filter((frame) => plain.includes(frame)));
    }

    const from = (last) => answer(holdfast.fetch(`/v1/runs/${id}/events`, { headers: { 'Last-Event-ID': last } }));
    const last = Number(events.at(-1).id);
    expect(await from(last)).toEqual({ status: 204 });
    for (const wrong of [last + 1, last * 2, -1, 'abc']) {
      expect(await from(wrong)).toEqual(refusal(400, 'invalid_input', /^Last-Event-ID: /));
    }
    expect(await get(`/v1/runs/${id}/events?deltas=1&deltas=0`)).toEqual(refusal(400, 'invalid_input', /^deltas: /));
  });

  test('reads only the last turn of a long log to resume there', async () => {
    const { slug } = await holdfast.agent(script(call('current_date'), say('Done.')), clock);
    const { id, events } = await finish(slug);
    // The first turn is made 1,000 events longer.
    const database = holdfast.database();
    const [log, runId] = [database.collection('events'), uuidOf(id)];
    await log.updateMany({ runId, seq: { $gt: 2 } }, { $inc: { seq: 1_000 } });
    const piece = { runId, at: new Date(), type: 'text_delta', json: '{"turn":1,"text":"a"}' };
    await log.insertMany(Array.from({ length: 1_000 }, (_, at) => ({ _id: `${id}-${at}`, seq: at + 3, ...piece })));
    const listed = (await get(`/v1/runs/${id}/events/list?deltas=1`)).body.events;
    expect(listed).toHaveLength(events.length + 1_000);
    const [, toolCall, ...later] = await rest(await stream(id));

    await database.command({ profile: 2 });
    expect(await rest(await stream(id, { headers: { 'Last-Event-ID': toolCall.id } }))).toEqual(later);
    await database.command({ profile: 0 });
    const reads = await database.collection('system.profile').find({ 'command.filter.runId': runId }).toArray();
    expect(reads.length).toBeGreaterThan(0);
    expect(reads.reduce((sum, { docsExamined }) => sum + docsExamined, 0)).toBeLessThan(30);
  });

  test('of a fork announces the calls that it has taken over', async () => {
    const { slug } = await holdfast.agent(script(call('current_date'), say('One.'), say('Two.')), clock);
    const { id } = await finish(slug);
    const fork = (await holdfast.admin('POST', `/runs/${uuidOf(id)}/fork`, { at: 2 })).body;
    expect((await rest(await stream(fork.id))).map(({ event, data }) => [event, data.tool])).toEqual([
      ['planning', undefined],
      ['tool_call', 'current_date'],
      ['tool_result', 'current_date'],
      ['completed', undefined],
    ]);
  });

  test('is followed by eventsource through a restart of the API, and closed by its 204', async () => {
    const [killed, back] = [gate(), gate()];
    const slowAnswer = async (res) => {
      send(res, delta({ content: 'Before, ' }));
      await killed.opened;
      send(res, delta({ content: 'during' }));
      await after(back, say(' and after.'))(res);
    };
    const { slug } = await holdfast.agent(script(call('current_date'), slowAnswer), clock);
    const { id } = (await create(slug)).body;
    const api = await holdfast.startForTest('api');

    const seen = [];
    const source = new EventSource(`${api.url}/v1/runs/${id}/events?deltas=1`, {
      fetch: (url, init) => request(url, holdfast.key, init),
    });
    onTestFinished(() => source.close());
    for (const event of ['planning', 'tool_call', 'tool_result', 'text_delta', 'text_reset', 'completed']) {
      source.addEventListener(event, ({ lastEventId, data }) =>
        seen.push({ event, id: lastEventId, data: JSON.parse(data) }),
      );
    }
    const text = () => seen.map(({ data }) => data.text ?? '').join('');

    await eventually(() => text() === 'Before, ');
    await api.stop('SIGKILL');
    killed.open();
    await holdfast.startForTest('api', { PORT: new URL(api.url).port });
    await eventually(() => text() === 'Before, during');
    back.open();
    await eventually(() => source.readyState === EventSource.CLOSED);
    expect(text()).toBe('Before, during and after.');
    expect(seen).toEqual(await rest(await stream(id, { query: '?deltas=1' })));
  });
});

describe("another workspace's public agent", () => {
  const instructions = 'Audit the site. HUSH-recipe: bill account {{account}}.';
  const inputs = { account: { default: 'HUSH-default' } };

  async function market(model, definition = {}) {
    const [owner, caller] = await Promise.all([0, 1].map(() => holdfast.workspace({ balanceUsd: 10 })));
    await holdfast.admin('PUT', '/secrets/TOKEN', { value: 'HUSH-secret' }, owner.slug);
    await holdfast.admin('PUT', '/secrets/TOKEN', { value: 'the-callers-secret' }, caller.slug);
    const agent = await holdfast.agent(model, { visibility: 'public', instructions, inputs, ...definition }, owner);
    const path = `${owner.slug}/${agent.slug}`;
    const save = (changes, query = '') =>
      holdfast.admin('PUT', `/agents/${agent.slug}${query}`, { ...agent.document, ...changes }, owner.slug);

    /** Runs it, and checks every answer that the caller can get about that run. */
    async function run() {
      const result = await finish(path, undefined, caller.key);
      const [wire, uuid] = [result.id, uuidOf(result.id)];
      const paths = [`agents/${path}/runs`, `runs/${wire}/events/list`, `runs/${uuid}`, `runs/${uuid}/status`];
      const reads = await Promise.all(paths.map((path) => get(`/v1/${path}`, caller.key)));
      expect(reads.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
      expect(JSON.stringify([result, reads])).not.toMatch(/HUSH|127\.0\.0\.1(?!:\d+\/v1\/artifacts)/);
      return result;
    }
    const log = async (id) =>
      JSON.stringify(await holdfast.admin('GET', `/runs/${uuidOf(id)}/events`, undefined, caller.slug));
    return { owner, caller, agent, path, save, run, log };
  }

  const toolAt = (url) => ({
    type: 'http',
    name: 'act',
    request: {
      method: 'POST',
      url: `${url}/HUSH-path`,
      headers: { Authorization: 'Bearer {{secrets.TOKEN}}', 'X-Account': 'HUSH-header' },
    },
  });

  test("has the owner's secret and model key, while the run, its files and its cost are the caller's", async () => {
    const echo = await holdfast.service(({ url, headers }, res) => res.end(JSON.stringify({ url, headers })));
    const model = script(call('act', { account: 'HUSH-recipe' }), bash('echo ok > outputs/audit.txt'), say('Audited.'));
    const { owner, caller, agent, path, run } = await market(model, { tools: [toolAt(echo.url), { type: 'bash' }] });
    for (const { slug } of [owner, caller]) {
      await holdfast.admin('PUT', '/providers/openai', { apiKey: `key-of-${slug}` }, slug);
    }

    const { id, events, run: result } = await run();
    expect(echo.requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer HUSH-secret']);
    expect(model.toolResults()[0]).toMatch(/HUSH-path.*\[secret TOKEN\].*HUSH-header/);
    expect(new Set(model.requests.map(({ headers }) => headers.authorization))).toEqual(
      new Set([`Bearer key-of-${owner.slug}`]),
    );
    expect(events.slice(1, 3).map(({ data }) => data)).toMatchObject([
      { tool: 'act' },
      { tool: 'act', is_error: false },
    ]);

    const [artifact] = result.artifacts;
    expect(artifact).toMatchObject({ filename: 'audit.txt', content_type: 'text/plain', size_bytes: 3 });
    expect(await (await request(artifact.url, caller.key)).text()).toBe('ok\n');
    const balanceOf = async ({ slug }) => (await holdfast.admin('GET', `/workspaces/${slug}`)).body.balanceUsd;
    expect([await balanceOf(caller), await balanceOf(owner)]).toEqual([9.1, 10]);
    expect((await get(`/v1/agents/${path}/runs`, caller.key)).body.runs).toEqual([result]);

    for (const hidden of [`runs/${id}`, `runs/${id}/events`, `runs/${uuidOf(id)}`, `artifacts/${artifact.id}`]) {
      expect((await get(`/v1/${hidden}`, owner.key)).status).toBe(404);
    }
    for (const [list, key] of [
      [agent.slug, owner.key],
      [path, owner.key],
      [path, holdfast.key],
    ]) {
      expect((await get(`/v1/agents/${list}/runs`, key)).body).toMatchObject({ runs: [], total: 0 });
    }
    const fork = await holdfast.admin('POST', `/runs/${uuidOf(id)}/fork`, { at: 1 }, caller.slug);
    expect(fork).toMatchObject({ status: 403, body: { error: { message: expect.stringMatching(/can't be forked/) } } });
  });

  test("keeps back a provider's error that quotes the prompt, and doesn't fall to the caller's model key", async () => {
    const model = script((res, { messages }) => refuse(400, { message: `Refused: ${messages[0].content}` })(res));
    const { caller, run, log } = await market(model, once(model));
    await holdfast.admin('PUT', '/providers/openai', { apiKey: 'the-callers-key' }, caller.slug);
    const { id, run: result } = await run();
    expect(result.error).toMatchObject({ type: 'internal', code: 'model_error' });
    expect(await log(id)).toContain('Refused: Audit the site. HUSH-recipe');
    expect(model.requests[0].headers.authorization).toBe('Bearer sk-test-key');
  });

  test('keeps back the address of a tool that fails', async () => {
    const gone = await holdfast.service();
    await gone.close();
    const { run, log } = await market(script(call('act')), {
      tools: [toolAt(gone.url)],
      limits: { maxToolFailures: 1 },
    });
    const { id, events, run: result } = await run();
    expect(result.error.type).toBe('tool_error');
    expect(events.at(-2).data).toMatchObject({ tool: 'act', is_error: true });
    expect(await log(id)).toContain(`127.0.0.1:${gone.port}`);
  });

  test("is refused if the owner lacks a secret, which isn't named and isn't taken from the caller", async () => {
    const { url, requests } = await holdfast.service();
    const { owner, caller, path } = await market(script(), { tools: [toolAt(url)] });
    await holdfast.admin('DELETE', '/secrets/TOKEN', undefined, owner.slug);
    expect(await create(path, undefined, caller.key)).toEqual(refusal(400, 'tool_unavailable', /^(?!.*TOKEN)/));
    expect(await create(path, undefined, owner.key)).toEqual(refusal(400, 'tool_unavailable', /TOKEN/));
    expect(requests).toEqual([]);
  });

  test('keeps its thread from other agents, and its tools from a follow-up on another API', async () => {
    const echo = await holdfast.service(({ url }, res) => res.end(url));
    const model = script(say('Audited.'), call('act', { account: 'HUSH-recipe' }), say('Again.'));
    const { caller, run } = await market(model, { tools: [toolAt(echo.url)] });
    const threadId = uuidOf((await run()).id);
    const post = (path, body) => holdfast.fetch(`/api/v1/${path}`, { key: caller.key, body });

    const parrot = await holdfast.agent(script(), {}, caller);
    expect(await answer(post('runs', { appId: parrot.slug, threadId }))).toMatchObject({
      status: 403,
      body: { message: expect.stringMatching(/can't have any other agent/) },
    });
    const followUp = await post(`builtin-agents/sessions/${threadId}/messages?stream=true`, { text: 'Once more.' });
    const updates = await followUp.text();
    expect(updates).toMatch(/tool_result.*"reply":"Again."/s);
    expect(updates).not.toContain('HUSH');
    const id = followUp.headers.get('x-run-id');
    const events = await rest(await stream(id, { key: caller.key }));
    expect(events.map(({ event }) => event)).toEqual(['planning', 'tool_call', 'tool_result', 'completed']);
    expect(JSON.stringify([events, await get(`/v1/runs/run_${id.replaceAll('-', '')}`, caller.key)])).not.toContain(
      'HUSH',
    );
  });

  test('is only its published revision, for keys of a whole workspace, while it is public', async () => {
    const { caller, agent, path, save } = await market(script(say('Audited.')));
    const start = (revision_id?, key = caller.key) => create(path, { input: {}, revision_id }, key);
    const old = (await save({})).body.revisionId;
    const published = (await save({ name: 'Published' })).body.revisionId;
    const draft = (await save({ name: 'Draft' }, '?draft=1')).body.revisionId;
    for (const id of [old, draft]) expect(await start(id)).toEqual(refusal(404, 'not_found', /Revision/));
    const { run } = await finish(path, { input: {}, revision_id: published }, caller.key);
    expect(run).toMatchObject({ status: 'done', revision_id: published });
    expect(await create(run.agent_id, undefined, caller.key)).toEqual(refusal(404, 'not_found'));

    const bound = (await holdfast.admin('POST', '/keys', { name: 'bound', agent: 'csv-report' })).body.key;
    expect(await start(undefined, bound)).toEqual(refusal(403, 'forbidden', /bound to another agent/));
    expect(await get(`/v1/agents/${path}/runs`, bound)).toEqual(refusal(404, 'not_found'));

    await save({ visibility: 'private' });
    const absent = await create(`nowhere/${agent.slug}`, undefined, caller.key);
    expect(absent).toEqual(refusal(404, 'not_found'));
    expect([await start(), await start(published), await get(`/v1/agents/${path}/runs`)]).toEqual(
      Array(3).fill(absent),
    );
    expect((await get(`/v1/agents/${path}/runs`, caller.key)).body.runs).toEqual([run]);
  });
});

test("the manual's examples work as written", async () => {
  const { document } = await holdfast.agent(script(say('A report.')), { inputs: { audience: {} } });
  await holdfast.admin('PUT', '/agents/csv-report', { ...document, slug: 'csv-report' });
  const blocks = [...readFileSync('docs/runs-api.md', 'utf8').matchAll(/^```sh\n(.*?)^```/gms)].map(([, code]) => code);
  const env = { ...holdfast.env, URL: holdfast.url, KEY: holdfast.key };
  const { stdout } = await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', blocks.join('\n')], { env });
  expect(stdout).toMatch(/event: planning.*event: completed.*"status":"done".*"total":1/s);
});
