import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { describe, expect, test } from 'vitest';
import { readAgentFile } from '../../src/files/agent-file.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { answer, frames, rest } from '../support/http-client.js';
import { UNHURRIED, useHoldfast } from '../support/installation.js';
import { claude, text } from '../support/scripted-anthropic.js';
import { after, call, chunks, delta, judge, refuse, say, stall, USAGE } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';

const CATALOGUE = ['lead_extract', 'lead_qualifier', 'lead_research', 'lead_score', 'market_intel'];
const price = { input: 1_000, cachedInput: 100, cacheWrite: 2_000, output: 10_000 };

const holdfast = useHoldfast((url) => ({
  HOLDFAST_MODEL: 'openai/house',
  ANTHROPIC_API_KEY: 'sk-ant-test',
  ANTHROPIC_BASE_URL: url,
  FREE_BASE_URL: `${url}/v1`,
  HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'openai/*': { price }, 'anthropic/*': { price } }),
}));
holdToDocument(holdfast);
const api = sessionsApi(holdfast);

const SCORED = { outputSchema: { type: 'object', properties: { score: { type: 'integer' } }, required: ['score'] } };
const usage = (input_tokens, output_tokens, cache_creation_input_tokens = 0, cache_read_input_tokens = 0) => ({
  ...{ input_tokens, output_tokens, cache_creation_input_tokens, cache_read_input_tokens },
});
const invoke = (agent, input = {}, more = {}) => api.call(`/${agent.slug}/invoke`, { input, ...more });
const streamOf = async (path, body) => rest(frames(await api.fetch(`${path}?stream=true`, { body })));

const validators = new Map();

/** Holds a body to the schema that it links to, or to a named one. The schema is fetched with no key. */
async function expectToFit(body, name?) {
  const link = name ? `/api/v1/schemas/${name}.json` : body.$schema;
  if (!validators.has(link)) {
    const schema = await (await fetch(new URL(link, holdfast.url))).json();
    validators.set(link, formats.default(new Ajv2020()).compile(schema));
  }
  const validate = validators.get(link);
  expect(validate(body), JSON.stringify(validate.errors)).toBe(true);
  expect(validate({})).toBe(false);
  expect(Object.keys(validate.schema.properties)).toEqual(expect.arrayContaining(Object.keys(body)));
}

test("the published examples work, and each answer has the example's fields and fits its $schema", async () => {
  const model = holdfast.model.script(say('Hello.'), say('Done.'));
  const document = { slug: 'string', instructions: 'Help.', model: model.model, inputSchema: { type: 'object' } };
  await holdfast.admin('PUT', '/agents/string', { ...document, evaluation: { enabled: false } });
  const [string, number] = [expect.any(String), expect.any(Number)];
  const link = (name) => ({ $schema: `/api/v1/schemas/${name}.json` });

  const agents = await api.call('');
  expect(agents).toMatchObject({ status: 200, body: link('ListBuiltinAgentsResponse') });
  expect(agents.body.agents).toContainEqual({
    ...{ slug: 'string', name: 'string', description: '', model: model.model, provisioned: true },
  });

  const opened = await api.call('/sessions', { agent: 'string' });
  const session = {
    ...link('SessionBody'),
    ...{ agent: 'string', byok: false, cost_usd: 0, created_at: string, id: string },
    ...{ model: model.model, status: 'active', title: '' },
  };
  expect(opened).toEqual({ status: 200, body: session });

  const listed = await api.call('/sessions');
  expect(listed).toEqual({
    status: 200,
    body: { ...link('ListBuiltinAgentSessionsResponse'), sessions: [opened.body] },
  });

  const message = await api.call(`/sessions/${opened.body.id}/messages`, { text: 'string' });
  const spent = { usage: usage(100, 10), running_seconds: number };
  expect(message).toEqual({ status: 200, body: { reply: 'Hello.', turn_cost_usd: 0.2, ...spent } });

  const read = await api.call(`/sessions/${opened.body.id}`);
  expect(read.body).toEqual({
    ...{ ...opened.body, ...link('GetBuiltinAgentSessionResponse'), cost_usd: 0.2 },
    ...{ billed_input_tokens: 100, billed_output_tokens: 10 },
    ...{ billed_cache_creation_tokens: 0, billed_cache_read_tokens: 0 },
  });

  const invoked = await invoke({ slug: 'string' }, { property1: null, property2: null });
  expect(invoked.body).toEqual({
    ...{ findings: {}, summary: 'Done.', session_id: string, model: model.model, byok: false, cost_usd: 0.2, ...spent },
  });

  const refused = await api.call('/sessions', { agent: 7 });
  const detail = 'body.agent: expected string, received number';
  expect(refused.body).toEqual({
    ...link('ErrorModel'),
    ...{ type: 'about:blank', title: 'Unprocessable Entity', status: 422, detail, error: detail, message: detail },
    ...{ instance: `${holdfast.url}/api/v1/builtin-agents/sessions`, code: 'invalid_request' },
    errors: [{ location: 'body.agent', field: 'body.agent', message: 'expected string, received number', value: 7 }],
  });

  for (const { body } of [agents, opened, listed, read, refused]) await expectToFit(body);
  await expectToFit(message.body, 'MessageResult');
  await expectToFit(invoked.body, 'InvokeResult');
});

describe('the catalogue', () => {
  const EXTRACTED = { summary: 'No lead.', leads: [] };
  const listOf = async (client) => (await client.call('')).body.agents;

  test('each shipped file is named for its slug, and those of the catalogue promise a summary', async () => {
    const names = readdirSync('agents').filter((name) => name.endsWith('.yaml'));
    const agents = await Promise.all(names.map((name) => readAgentFile(`agents/${name}`)));
    expect(agents.map(({ slug }) => `${slug}.yaml`)).toEqual(names);
    expect(agents.filter(({ model }) => model)).toEqual([]);
    const promising = agents.filter((agent) => agent.inputSchema && agent.outputSchema?.required.includes('summary'));
    expect(promising.map(({ slug }) => slug)).toEqual(CATALOGUE);
  });

  test('a new workspace has it, and an agent that lacks a search service says so', async () => {
    const client = sessionsApi(holdfast, (await holdfast.workspace()).key);
    expect((await listOf(client)).map(({ slug, model, provisioned }) => [slug, model, provisioned])).toEqual(
      CATALOGUE.map((slug) => [slug, 'openai/house', !['lead_research', 'market_intel'].includes(slug)]),
    );
    const refusal = { status: 400, body: { error: expect.stringContaining('SEARXNG_URL'), code: 'tool_unavailable' } };
    expect(await client.call('/lead_research/invoke', { input: { company: 'Acme' } })).toMatchObject(refusal);
    expect(await client.call('/sessions', { agent: 'market_intel' })).toMatchObject(refusal);
    expect((await client.call('/sessions')).body.sessions).toEqual([]);
  });

  test('the default workspace has it where an earlier release did the seeding', async () => {
    await holdfast
      .database()
      .collection('agents')
      .deleteMany({ slug: { $in: CATALOGUE } });
    expect((await listOf(api)).map(({ slug }) => slug)).toEqual(expect.arrayContaining(CATALOGUE));
    expect((await (await api.open({ slug: 'lead_qualifier' })).get()).agent).toBe('lead_qualifier');
  });

  test('first uses that race save one revision, which then runs', async () => {
    const model = holdfast.model.named('house', say(JSON.stringify(EXTRACTED)), judge('success'));
    const { slug, key } = await holdfast.workspace();
    const client = sessionsApi(holdfast, key);
    await Promise.all(Array.from({ length: 6 }, () => client.open({ slug: 'lead_extract' })));
    expect(
      (await holdfast.admin('GET', '/agents/lead_extract/revisions', undefined, slug)).body.revisions,
    ).toHaveLength(1);

    const { body } = await client.call('/lead_extract/invoke', { input: { text: 'Lunch at noon?' } });
    expect(body).toMatchObject({ findings: EXTRACTED, summary: 'No lead.', usage: usage(200, 20), cost_usd: 0.4 });
    expect(model.requests[0].messages[1].content).toContain('Lunch at noon?');
    expect((await listOf(client)).map(({ slug }) => slug)).toEqual(CATALOGUE);
  });

  test("a workspace's own agent wins, also when it is saved during a first use; its draft changes nothing", async () => {
    const { slug, key } = await holdfast.workspace();
    const client = sessionsApi(holdfast, key);
    const save = (name, query = '') =>
      holdfast.admin('PUT', `/agents/${name}${query}`, { slug: name, name: 'Ours', instructions: 'Do it.' }, slug);
    await save('lead_research');
    await save('lead_extract', '?draft=1');
    await save('unpublished', '?draft=1');
    await Promise.all([save('lead_score'), ...CATALOGUE.slice(0, 4).map((slug) => client.open({ slug }))]);

    expect((await listOf(client)).map(({ name }) => name)).toEqual([
      ...['Lead extraction', 'Lead qualifier', 'Ours', 'Ours', 'Market intelligence'],
    ]);
    expect((await client.call('/sessions', { agent: 'unpublished' })).body.code).toBe('agent_not_published');
  });

  test('a key that is bound to an agent sees only that agent and its sessions', async () => {
    const workspace = await holdfast.workspace();
    const agent = await holdfast.agent(holdfast.model.script(), {}, workspace);
    const others = await sessionsApi(holdfast, workspace.key).open({ slug: 'lead_score' });
    const { key } = (await holdfast.admin('POST', '/keys', { name: 'bound', agent: agent.slug }, workspace.slug)).body;
    const bound = sessionsApi(holdfast, key);
    const own = await bound.open(agent);

    expect(await listOf(bound)).toMatchObject([{ slug: agent.slug }]);
    expect((await bound.call('/sessions')).body.sessions).toMatchObject([{ id: own.id }]);
    expect((await bound.session(others.id).send('Hello')).status).toBe(404);
    for (const slug of ['lead_score', 'lead_extract'])
      expect((await bound.call('/sessions', { agent: slug })).status).toBe(403);
  });
});

describe('sessions', () => {
  test('an invoke opens one, whose replies are free text that is not judged', async () => {
    const fits = 'Now:\n```json\n{"score": 9}\n```';
    const model = holdfast.model.script(say('{"score": 7}'), judge('success'), say('See {"a": 1}.'), say(fits));
    const agent = await holdfast.agent(model, { ...SCORED, evaluation: { enabled: true } });
    const { id } = (await holdfast.admin('GET', `/agents/${agent.slug}`)).body;
    const { body } = await invoke({ slug: id }, {}, { title: 'Acme 日本' });
    expect(body).toMatchObject({ findings: { score: 7 }, summary: '{"score":7}' });

    const session = api.session(body.session_id);
    const why = (await session.send('Why?')).body;
    expect([why.reply, why.findings]).toEqual(['See {"a": 1}.', undefined]);
    expect((await session.send('Again')).body).toMatchObject({ reply: fits, findings: { score: 9 } });
    expect(await session.get()).toMatchObject({ title: 'Acme 日本', billed_input_tokens: 400, cost_usd: 0.8 });
    expect((await api.call('/sessions?limit=1')).body.sessions).toMatchObject([{ id: session.id, cost_usd: 0.8 }]);
  });

  test('tokens read from a cache or written to one are billed apart from the input', async () => {
    const turn = claude([text('Hi.')], { usage: usage(50, 20, 300, 1_000) });
    const session = await api.open(await holdfast.agent(holdfast.model.on('anthropic', turn, turn)));
    expect((await session.send('One')).body).toMatchObject({ usage: usage(50, 20, 300, 1_000), turn_cost_usd: 0.95 });
    await session.send('Two');
    expect(await session.get()).toMatchObject({
      ...{ billed_input_tokens: 100, billed_output_tokens: 40, cost_usd: 1.9 },
      ...{ billed_cache_creation_tokens: 600, billed_cache_read_tokens: 2_000 },
    });
  });

  test('an unknown price counts as 0 and says so, and a turn with no usage hides no other', async () => {
    const model = holdfast.model.on('free', say('One.'), chunks(delta({ content: 'Two.' }, 'stop')));
    const session = await api.open(await holdfast.agent(model));
    expect((await session.send('One')).body).toMatchObject({ turn_cost_usd: 0, cost_known: false });
    expect((await session.send('Two')).body.usage).toEqual(usage(0, 0));
    const read = await session.get();
    expect(read).toMatchObject({ cost_usd: 0, cost_known: false, billed_input_tokens: 100 });
    await expectToFit(read);
  });

  test("byok says that the workspace's own key was used", async () => {
    const workspace = await holdfast.workspace();
    const account = { apiKey: 'sk-their-own', baseUrl: `${holdfast.model.url}/v1` };
    await holdfast.admin('PUT', '/providers/openai', account, workspace.slug);
    const model = holdfast.model.script(say('Done.'));
    const agent = await holdfast.agent(model, {}, workspace);
    const client = sessionsApi(holdfast, workspace.key);
    await client.open(agent);
    expect((await client.call(`/${agent.slug}/invoke`, { input: {} })).body.byok).toBe(true);
    expect(model.requests[0].headers.authorization).toBe('Bearer sk-their-own');
    expect((await client.call('/sessions')).body.sessions).toMatchObject([{ byok: true }, { byok: true }]);
  });
});

describe('streams', () => {
  test('updates tell of each step, and one result ends them', async () => {
    const shop = await holdfast.service((_request, res) => res.end('x'.repeat(50_000)));
    const lookUp = { index: 0, id: 'a', function: { name: 'act', arguments: '{}' } };
    const thinking = chunks(delta({ content: 'Looking.', tool_calls: [lookUp] }, 'tool_calls'), {
      choices: [],
      usage: USAGE,
    });
    const model = holdfast.model.script(thinking, say('Seven.'), say('{"score": 7}'), say('Because.'));
    const agent = await holdfast.agent(model, { ...SCORED, tools: [shop.tool], instructions: 'A private plan.' });

    const all = await streamOf(`/${agent.slug}/invoke`, { input: {} });
    const result = all.pop();
    expect(all.map(({ event, data: { elapsed: _elapsed, ...data } }) => event === 'update' && data)).toEqual([
      { type: 'status', text: 'queued' },
      { type: 'status', text: 'running' },
      { type: 'thinking', text: 'Looking.' },
      { type: 'tool_use', tool: 'act', detail: '{}' },
      { type: 'tool_result', tool: 'act', text: 'ok', detail: expect.stringMatching(/^.{1500,2200}$/s) },
      { type: 'status', text: 'revising' },
      { type: 'findings', detail: '{"score":7}' },
      { type: 'usage', detail: JSON.stringify(usage(300, 30)) },
    ]);
    for (const { data } of all) await expectToFit(data, 'Update');
    expect(result).toMatchObject({ event: 'result', data: { findings: { score: 7 }, cost_usd: 0.6 } });

    const next = await streamOf(`/sessions/${result.data.session_id}/messages`, { text: 'Why?' });
    expect(next.slice(2).map(({ data }) => data)).toMatchObject([
      { type: 'message', text: 'Because.', elapsed: expect.any(Number) },
      { type: 'usage' },
      { reply: 'Because.' },
    ]);
  });

  test("updates leave out what passes between another workspace's agent and its tools", async () => {
    const shop = await holdfast.service((_request, res) => res.end('private'));
    const model = holdfast.model.script(say('Hello.'), call('act'), say('Done.'));
    const owner = await holdfast.workspace();
    const agent = await holdfast.agent(model, { visibility: 'public', tools: [shop.tool] }, owner);
    const started = await holdfast.fetch(`/v1/agents/${owner.slug}/${agent.slug}/runs`, { body: { input: {} } });
    const hex = (await started.json()).id.slice('run_'.length);
    const id = hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');

    const all = (await streamOf(`/sessions/${id}/messages`, { text: 'Act' })).map(({ data }) => data);
    const elapsed = expect.any(Number);
    expect(all.filter(({ tool }) => tool)).toEqual([
      { type: 'tool_use', tool: 'act', elapsed },
      { type: 'tool_result', tool: 'act', text: 'ok', elapsed },
    ]);
    expect(all.at(-1).reply).toBe('Done.');
  });

  test('an update says that a call waits for approval, and the session goes on if it never comes', async () => {
    const shop = await holdfast.service(undefined, { requiresApproval: true });
    const model = holdfast.model.script(call('act'), say('Left undone.'));
    const session = await api.open(await holdfast.agent(model, { tools: [shop.tool], whenBusy: 'interrupt' }));
    const response = await api.fetch(`/sessions/${session.id}/messages?stream=true`, { body: { text: 'Act' } });
    let waiting;
    for await (const { data } of frames(response)) {
      waiting = data;
      if (data.text === 'waiting') break;
    }
    expect(waiting).toMatchObject({ type: 'status', text: 'waiting', tool: 'act' });

    expect((await session.send('Never mind')).body.reply).toBe('Left undone.');
    expect([model.toolResults(), shop.requests]).toEqual([[expect.stringContaining('not made')], []]);
  });

  test('a failed run is 502, or ends its stream with an error', async () => {
    const failure = refuse(400, { message: 'No such model' });
    const agent = await holdfast.agent(holdfast.model.script(failure, failure));
    const error = expect.stringContaining('No such model');
    const response = await api.fetch(`/${agent.slug}/invoke`, { body: { input: {} } });
    expect(response.headers.get('content-type')).toContain('application/problem+json');
    expect(await answer(response)).toMatchObject({ status: 502, body: { status: 502, code: 'model_error', error } });

    const all = await streamOf(`/sessions/${response.headers.get('x-run-id')}/messages`, { text: 'Again' });
    expect(all.slice(-2)).toEqual([
      { event: 'update', data: { type: 'error', text: error, detail: 'model_error', elapsed: expect.any(Number) } },
      { event: 'error', data: { error } },
    ]);
  });

  test.each([true, false])('a client that goes away cancels nothing, with stream=%s', async (stream) => {
    const held = gate();
    const model = holdfast.model.script(after(held, call('current_date')), say('Done.'));
    const agent = await holdfast.agent(model, { tools: [{ type: 'current_date' }] });
    const client = new AbortController();
    const sent = api.fetch(`/${agent.slug}/invoke?stream=${stream}`, { body: { input: {} }, signal: client.signal });
    await eventually(() => model.requests.length);
    client.abort();
    await sent.catch(() => undefined);

    const [{ id }] = (await api.call('/sessions')).body.sessions;
    held.open();
    expect(await holdfast.result(id)).toMatchObject({ status: 'completed', output: { text: 'Done.' } });
  });
});

test('bad input gets problem+json that names the cause, and starts nothing', async () => {
  const workspace = await holdfast.workspace();
  const client = sessionsApi(holdfast, workspace.key);
  const inputSchema = { type: 'object', properties: { n: { type: 'integer' } }, required: ['n'] };
  const typed = await holdfast.agent(holdfast.model.script(), { inputSchema }, workspace);
  const plain = await holdfast.agent(holdfast.model.script(), {}, workspace);
  const foreign = await holdfast.agent(holdfast.model.script());
  const tools = [{ type: 'function', name: 'ask' }];
  const needsClient = await holdfast.agent(holdfast.model.script(), { tools }, workspace);
  const [mine, theirs] = [await client.open(plain), await api.open(foreign)];
  const [run, messages] = [`/${typed.slug}/invoke`, `/sessions/${mine.id}/messages`];

  const cases = [
    ...['-1', '0', '1e9', '1000000000', '1.5', '', '1&limit=2'].map((n) => [
      `/sessions?limit=${n}`,
      undefined,
      422,
      'query.limit',
    ]),
    ['/sessions', {}, 422, 'body.agent'],
    ['/sessions', { agent: { $ne: null } }, 422, 'body.agent'],
    ['/sessions', { agent: plain.slug, title: 'x'.repeat(501) }, 422, 'body.title'],
    ['/sessions', { agent: plain.slug, model: 'x' }, 422, 'body.model'],
    ['/sessions', '[]', 422, 'body'],
    ['/sessions', '{"agent":', 400],
    ['/sessions', { agent: foreign.slug }, 404],
    ['/sessions', { agent: '../agents/lead_score' }, 404],
    ...[randomUUID(), theirs.id, 'string', '%00', '%E0'].map((id) => [`/sessions/${id}`, undefined, 404]),
    [`/sessions/${theirs.id}/messages`, { text: 'Hi' }, 404],
    ...[undefined, '', ' \n', { a: 1 }, null].map((text) => [messages, { text }, 422, 'body.text']),
    [`${messages}?stream=maybe`, { text: 'Hi' }, 422, 'query.stream'],
    [`${messages}?stream=true&stream=true`, { text: 'Hi' }, 422, 'query.stream'],
    [messages, { text: 'x'.repeat(5_000_000) }, 413],
    [messages, undefined, 405],
    ...[undefined, 'n', [], null, { n: '3' }].map((input) => [run, { input }, 422, 'body.input']),
    [`${run}?stream=true`, { input: {} }, 422, 'body.input.n'],
    [`/${plain.slug}/invoke`, { input: { stray: 'x' } }, 422, 'body.input.stray'],
    [`/${foreign.slug}/invoke`, { input: {} }, 404],
    ['/sessions', { agent: needsClient.slug }, 400],
    [`/${needsClient.slug}/invoke`, { input: {} }, 400],
    ['/no/such/route', undefined, 404],
    ['/../schemas/constructor.json', undefined, 404],
    ['', {}, 405],
  ];
  for (const [path, sent, status, location] of cases) {
    const response = await client.fetch(path, { body: sent });
    const body = await response.json();
    const seen = [response.status, response.headers.get('content-type'), body.status, body.errors[0]?.location];
    expect(seen, `${path} ${body.error}`).toEqual([
      status,
      'application/problem+json; charset=utf-8',
      status,
      location,
    ]);
    await expectToFit(body);
  }
  expect((await holdfast.admin('GET', '/runs', undefined, workspace.slug)).body.runs).toEqual([]);
  expect((await client.call('/sessions')).body.sessions).toMatchObject([{ id: mine.id }]);
});

test('a refusal names no field that the request lacks', async () => {
  const { key } = (await holdfast.admin('POST', '/keys', { name: 'writer', scopes: ['agents:write'] })).body;
  await holdfast.fetch('/v2/memory-stores', { key, body: { key: 'notes' } });
  const inputSchema = { type: 'object', properties: { n: { type: 'integer' } } };
  const memory = { stores: ['notes'], entity: '{{n}}' };
  const agent = await holdfast.agent(holdfast.model.script(), { inputSchema, memory });

  expect((await invoke(agent, { n: 'x' })).body.errors).toMatchObject([
    { location: 'body.input', message: 'input.n must be integer' },
  ]);
  expect(await (await api.open(agent)).send('Hi')).toMatchObject({
    status: 422,
    body: { detail: expect.stringContaining('keeps memory for each entity'), errors: [] },
  });
});

test("the manual's example works as written", async () => {
  holdfast.model.named('house', say('{"summary": "One lead.", "leads": []}'), judge('success'), say('Their budget.'));
  const [, code] = /^```sh\n(.*?)^```/ms.exec(readFileSync('docs/sessions-api.md', 'utf8'));
  const env = { ...holdfast.env, URL: holdfast.url, KEY: holdfast.key };
  const { stdout } = await promisify(execFile)('bash', ['-eo', 'pipefail', '-c', code], { env });
  expect(stdout).toMatch(/event: result.*"reply":"Their budget.".*"billed_input_tokens":300/s);
});

// Last, since it stops the server.
test('a server that drains closes its streams and gives a blocked call 503, and the runs go on', async () => {
  const draining = await holdfast.startForTest('api', UNHURRIED);
  const model = holdfast.model.script(stall());
  const session = await api.open(await holdfast.agent(model));
  const blocked = api.fetch(`/sessions/${session.id}/messages`, { body: { text: 'One' } });
  await eventually(() => model.requests.length);
  const streamed = await session.begin('Two');
  await Promise.all([draining.stop(), holdfast.processes[0].stop()]);

  const response = await blocked;
  expect(await answer(response)).toMatchObject({ status: 503, body: { status: 503, code: 'draining' } });
  expect(response.headers.get('retry-after')).toBe('1');
  expect(await streamed.ended).toMatchObject({ type: 'status', text: 'queued' });
  const runId = { $in: [response.headers.get('x-run-id'), streamed.runId] };
  const types = await holdfast
    .database()
    .collection('events')
    .find({ runId })
    .map(({ type }) => type)
    .toArray();
  expect(types.sort()).toEqual(['model_started', 'run_created', 'run_created', 'thread_joined']);
});
