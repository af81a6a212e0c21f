import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import * as shapes from '../../src/surfaces/trigger/shapes.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { settled } from '../support/faults.js';
import { answer, request } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { after, bash, refuse, say, stall } from '../support/scripted-model.js';
import { formOf, refusal, triggerClient } from './client.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const api = (key?) => triggerClient(holdfast, key);
const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/);
const MB = 1024 * 1024;

/** An app on a script, with its id. */
async function app(script, definition?, workspace?) {
  const agent = await holdfast.agent(script, definition, workspace);
  return { ...agent, id: (await holdfast.admin('GET', `/agents/${agent.slug}`, undefined, workspace?.slug)).body.id };
}

const newKey = async (fields = {}, workspace?) =>
  (await holdfast.admin('POST', '/keys', { name: 'Production', prefix: 'capi_', ...fields }, workspace?.slug)).body;
const agreeable = () => holdfast.model.always(say('Done.'));
const runCount = () => holdfast.database().collection('runs').countDocuments();

describe('the published examples', () => {
  test("a per-app key starts its app by the path, which wins over the body, and polls to the run's result", async () => {
    const turn = gate();
    const script = holdfast.model.script(after(turn, say('Three trends.')));
    const { id: appId } = await app(script, { name: 'Research', instructions: 'Research {{topic}}.' });
    const { key } = await newKey({ agent: appId, rateLimitPerMinute: 0 });
    const body = { appId: 'another-app', inputs: { topic: 'AI trends' } };

    const response = await holdfast.fetch(`/api/v1/apps/${appId}/runs`, { key, body });
    const id = response.headers.get('x-run-id');
    expect(response.headers.get('location')).toBe(`${holdfast.url}/api/v1/runs/${id}`);
    expect(await answer(response)).toEqual({
      status: 202,
      body: { id, status: 'pending', appId, appName: 'Research' },
    });

    await eventually(() => script.requests.length);
    const running = { id, threadId: id, errorCode: null, startedAt: TIME, createdAt: TIME };
    expect(await api(key).get(id)).toEqual({ ...running, status: 'running', result: null, completedAt: null });
    await eventually(async () => (await api(key).ids('/runs?status=running')).includes(id));
    turn.open();
    const run = shapes.run.parse(await api(key).ended(id));
    const result = { text: 'Three trends.', artifacts: [] };
    expect(run).toEqual({ ...running, status: 'completed', result, completedAt: TIME });
    expect((await api(key).send(`/apps/${appId}/runs/${id}`)).body).toEqual(run);
    expect(script.requests[0].messages[0].content).toBe('Research AI trends.');
  });

  test('an account-wide key sends a form, whose files the agent reads from disk, and downloads an artifact', async () => {
    const script = holdfast.model.script(bash('cat inputs/*.csv inputs/*.py > outputs/both.txt'), say('Joined.'));
    const { slug } = await app(script, { tools: [{ type: 'bash' }], inputs: { topic: {} } });
    const files = [
      ['résumé 日本.csv', 'a,b\n'],
      ['run.py', 'print(1)\n'],
      ['song.mp3', new Uint8Array([0x49, 0x44, 0x33, 4, 0, 0, 0, 0, 0, 0, 0xff, 0xfb, 0x90, 0])],
    ];
    const fields = { appId: slug, inputs: '{"topic": "Q3"}', workspaceId: 'default' };
    const { id, result } = await api().run(formOf(fields, ...files));

    expect(script.requests[0].messages[1].content).toMatch(/topic: Q3.*inputs\/song\.mp3/s);
    const [{ id: artifactId }] = result.artifacts;
    const url = `${holdfast.url}/api/v1/runs/${id}/artifacts/download?artifactId=${artifactId}`;
    expect(result.artifacts).toEqual([{ id: artifactId, title: 'both.txt', type: 'text/plain', url }]);
    expect((await request(url, holdfast.key, { redirect: 'manual' })).status).toBe(302);
    expect(await holdfast.download({ url })).toBe('a,b\nprint(1)\n');
    expect(await answer(request(url))).toEqual(refusal(401, 'AUTHENTICATION_REQUIRED'));

    script.requests.length = 0;
    const other = await api().run({ appId: slug, inputs: { topic: 'Q4' }, chatModelId: agreeable().model });
    const download = (runId, query, key?) => api(key).send(`/runs/${runId}/artifacts/download?${query}`);
    const stranger = (await holdfast.workspace()).key;
    expect(await download(other.id, `artifactId=${artifactId}`)).toEqual(refusal(404, 'ARTIFACT_NOT_FOUND'));
    expect(await download(id, `artifactId=${randomUUID()}`)).toEqual(refusal(404, 'ARTIFACT_NOT_FOUND'));
    expect(await download(id, `artifactId=${artifactId}`, stranger)).toEqual(refusal(404, 'RUN_NOT_FOUND'));
    expect(await download(id, '')).toEqual(refusal(400, 'INVALID_INPUT', /artifactId/));
    expect(await download(id, 'artifactId=a&artifactId=b')).toEqual(refusal(400, 'INVALID_INPUT', /artifactId/));
  });

  test('a run is cancelled once, and one that has ended is not', async () => {
    const script = holdfast.model.script(stall('So far'), say('Done.'), refuse(400));
    const { slug: appId } = await app(script);
    const id = await api().begin({ appId });
    await eventually(() => script.requests.length);
    expect(await api().cancel(id)).toEqual({ status: 200, body: { success: true } });
    expect(await api().get(id)).toMatchObject({ status: 'cancelled', result: null, errorCode: null });

    const [completed, failed] = [await api().run({ appId }), await api().run({ appId })];
    expect(failed).toMatchObject({ status: 'failed', result: null, errorCode: 'EXECUTION_FAILED' });
    for (const run of [{ id, status: 'cancelled' }, completed, failed]) {
      expect(await api().cancel(run.id)).toEqual(refusal(409, 'RUN_ALREADY_FINISHED', new RegExp(run.status)));
      await settled(holdfast, run.id);
      expect(await api().ids(`/apps/${appId}/runs?status=${run.status}`)).toEqual([run.id]);
    }
  });

  test('runs are listed newest first, by page and by app, and a held run is pending', async () => {
    const workspace = await holdfast.workspace({ maxConcurrentRuns: 1 });
    const client = api((await newKey({ rateLimitPerMinute: 0 }, workspace)).key);
    const script = holdfast.model.script(stall());
    const [one, two] = [await app(script, {}, workspace), await app(script, {}, workspace)];
    const ids = [];
    for (const { id } of [one, two, one]) ids.unshift(await client.begin({ appId: id }));
    await eventually(() => script.requests.length);

    const { body } = await client.send('/runs');
    expect(shapes.runList.parse(body)).toEqual({ runs: await Promise.all(ids.map(client.get)), limit: 20, offset: 0 });
    expect(body.runs[0]).toMatchObject({ status: 'pending', threadId: null, startedAt: null });
    expect((await client.send('/runs?limit=1&offset=1')).body).toEqual({ runs: [body.runs[1]], limit: 1, offset: 1 });
    expect(await client.ids('/runs?status=pending&limit=100')).toEqual([ids[0], ids[1]]);
    expect(await client.ids(`/apps/${one.slug}/runs`)).toEqual([ids[0], ids[2]]);
    expect(await client.ids(`/runs?appId=${two.id}`)).toEqual([ids[1]]);
    expect(await client.send(`/apps/${two.id}/runs/${ids[0]}`)).toEqual(refusal(404, 'RUN_NOT_FOUND'));
    for (const id of ids) expect((await client.cancel(id)).status).toBe(200);
  });

  test('a per-app key reaches its own app only, and shows when it was last used', async () => {
    const [own, other] = [await app(agreeable()), await app(agreeable())];
    const { id: keyId, key } = await newKey({ agent: own.slug, rateLimitPerMinute: 0 });
    const listed = async () => (await holdfast.admin('GET', '/keys')).body.keys.find(({ id }) => id === keyId);
    expect(key).toMatch(/^capi_/);
    expect(await listed()).toMatchObject({ agentId: own.id, createdAt: TIME, lastUsedAt: null });

    const [mine, theirs] = [await api(key).run({}), await api().run({ appId: other.id })];
    const restricted = refusal(403, 'APP_SCOPE_RESTRICTED');
    expect(await api(key).send(`/apps/${other.id}/runs`, { body: {} })).toEqual(restricted);
    expect(await api(key).send('/runs', { body: { appId: other.slug } })).toEqual(restricted);
    expect(await api(key).send(`/apps/${other.id}/runs`)).toEqual(restricted);
    expect(await api(key).send(`/runs/${theirs.id}`)).toEqual(refusal(404, 'RUN_NOT_FOUND'));
    expect(await api(key).cancel(theirs.id)).toEqual(refusal(404, 'RUN_NOT_FOUND'));
    expect(await api(key).send('/runs', { body: { threadId: theirs.id } })).toEqual(refusal(404, 'THREAD_NOT_FOUND'));
    expect(await api(key).ids('/runs')).toEqual([mine.id]);
    expect(await listed()).toMatchObject({ lastUsedAt: TIME });
  });

  test('a key has 30 requests a minute across two API processes, apart from its count on other APIs', async () => {
    const urls = [holdfast.url, (await holdfast.startForTest('api')).url];
    const { key } = await newKey();
    const other = () => holdfast.fetch(`/v1/runs/${randomUUID()}/status`, { key });
    await other();
    const responses = await Promise.all(
      Array.from({ length: 32 }, (_, at) => request(`${urls[at % 2]}/api/v1/runs?limit=1`, key)),
    );
    expect(responses.map(({ status }) => status).sort()).toEqual([...Array(30).fill(200), 429, 429]);
    const refused = responses.find(({ status }) => status === 429);
    expect(refused.headers.get('retry-after')).toMatch(/^[1-9]\d?$/);
    expect(await answer(refused)).toEqual(refusal(429, 'RATE_LIMITED', /30 requests a minute/));
    expect((await other()).status).toBe(404);
  });

  test('runs draw on the credits, and are refused once those fall short', async () => {
    const workspace = await holdfast.workspace({ balanceUsd: 1 });
    // A million tokens of this model's input cost $0.15.
    const script = holdfast.model.named('gpt-4o-mini', say('Done.', { prompt_tokens: 1e6, completion_tokens: 0 }));
    const { id: appId } = await app(script, { limits: { maxCostUsd: 0.9 } }, workspace);
    const client = api((await newKey({ rateLimitPerMinute: 0 }, workspace)).key);
    await settled(holdfast, (await client.run({ appId })).id);
    expect(await client.send('/runs', { body: { appId } })).toEqual({
      status: 402,
      body: { error: 'INSUFFICIENT_CREDITS', message: expect.stringContaining('0.85'), available: 0.85, required: 0.9 },
    });
  });
});

describe("a request's options", () => {
  test("chatModelId replaces the agent's model, by its whole name or by one that shows its maker", async () => {
    const own = agreeable();
    const { id: appId } = await app(own);
    const [whole, bare] = [holdfast.model.script(say('Whole.')), holdfast.model.named('gpt-4o', say('Bare.'))];
    const textOn = async (chatModelId) => (await api().run({ appId, chatModelId })).result.text;
    expect([await textOn(whole.model), await textOn('gpt-4o')]).toEqual(['Whole.', 'Bare.']);
    expect([bare.requests.length, own.requests.length]).toEqual([1, 0]);
    expect(await textOn(own.model.replace('openai/', ''))).toBe('Done.');
  });

  test("inputs are JSON values of the schema's types, or strings that spell them", async () => {
    const script = agreeable();
    const properties = { count: { type: 'integer' }, tags: { type: 'array' }, zip: { type: 'string' } };
    const definition = { instructions: '{{count}} {{tags}} {{zip}}', inputSchema: { type: 'object', properties } };
    const { id: appId } = await app(script, definition);
    await api().run({ appId, inputs: { count: 3, tags: ['a'], zip: '01234' }, chatModelId: null, webhookUrl: null });
    await api().run(formOf({ appId, inputs: JSON.stringify({ count: '3', tags: '["a"]', zip: '01234' }) }));
    expect(script.requests.map(({ messages }) => messages[0].content)).toEqual(Array(2).fill('3 ["a"] 01234'));
  });

  test('threadId continues a conversation with its inputs, in order, unless the agent rejects that while busy', async () => {
    const turn = gate();
    const script = holdfast.model.script(after(turn, say('First.')), say('Second.'));
    const instructions = 'Write on {{topic}} for {{reader}}.';
    const [queues, rejects] = [await app(script, { instructions }), await app(script, { whenBusy: 'reject' })];
    const threadId = await api().begin({ appId: queues.id, inputs: { topic: 'owls', reader: 'children' } });
    const next = await api().begin({ appId: queues.id, threadId, inputs: { topic: 'bats' } });
    expect(await api().get(next)).toMatchObject({ status: 'pending', threadId });
    const busy = await api().send('/runs', { body: { appId: rejects.id, threadId } });
    expect(busy).toEqual(refusal(409, 'THREAD_BUSY', new RegExp(threadId)));

    turn.open();
    expect(await api().ended(next)).toMatchObject({ threadId, result: { text: 'Second.' } });
    expect(script.requests[1].messages.map(({ content }) => content)).toEqual([
      'Write on bats for children.',
      expect.stringContaining('owls'),
      'First.',
      expect.stringContaining('bats'),
    ]);
  });

  test('idempotencyKey in the body, the form or the header is one key', async () => {
    const { id: appId } = await app(holdfast.model.script(say('Once.')));
    const idempotencyKey = randomUUID();
    const headers = { 'Idempotency-Key': idempotencyKey };
    const { id } = await api().run({ appId, idempotencyKey });
    for (const init of [
      { body: formOf({ appId, idempotencyKey }) },
      { body: { appId }, headers },
      { body: { appId, idempotencyKey }, headers },
    ]) {
      expect(await api().send('/runs', init)).toMatchObject({ status: 202, body: { id, status: 'completed' } });
    }
    const changed = { appId, idempotencyKey, chatModelId: 'openai/another' };
    expect(await api().send('/runs', { body: changed })).toEqual(refusal(409, 'CONFLICT', /different request/));
    const both = { body: { appId, idempotencyKey: 'another-key' }, headers };
    expect(await api().send('/runs', both)).toEqual(refusal(400, 'INVALID_INPUT', /differ/));
  });

  test('ten files are taken, and one of exactly 10 MB', async () => {
    const script = holdfast.model.script(say('Read.'));
    const files = Array.from({ length: 9 }, (_, at) => [`${at}.txt`, 'text']);
    await api().run(formOf({ appId: (await app(script)).id }, ...files, ['big.bin', new Uint8Array(10 * MB)]));
    expect(script.requests[0].messages[1].content).toMatch(new RegExp(`8\\.txt.*big\\.bin.*${10 * MB} bytes`, 's'));
  });
});

test('bad input gets an error that names its cause, and starts nothing', async () => {
  const { id: appId } = await app(holdfast.model.script(), { inputs: { topic: { default: 'owls' } } });
  const needy = await app(holdfast.model.script(), { instructions: 'On {{topic}}.' });
  const stranger = await holdfast.workspace();
  const foreign = await app(agreeable(), {}, stranger);
  const foreignRun = await foreign.run();
  const foreignWorkspace = (await holdfast.admin('GET', `/workspaces/${stranger.slug}`)).body;
  const before = await runCount();

  const invalid = (message) => refusal(400, 'INVALID_INPUT', message);
  const unsupported = (message) => refusal(400, 'MODEL_NOT_SUPPORTED', message);
  const twice = formOf({ appId });
  twice.append('appId', appId);
  const bodies = [
    [{}, invalid(/appId: is required/)],
    ['{"appId":', invalid(/not valid JSON/)],
    ['[]', invalid(/expected object/)],
    [{ appId: { $ne: null } }, invalid(/^appId/)],
    [{ appId: 'no\0such' }, refusal(404, 'AGENT_NOT_FOUND')],
    [{ appId: foreign.id }, refusal(404, 'AGENT_NOT_FOUND')],
    [{ appId, webhookURL: 'x' }, invalid(/webhookURL: unknown key/)],
    [{ appId, inputs: ['owls'] }, invalid(/inputs: must be an object/)],
    [{ appId, inputs: { topic: { a: 1 } } }, invalid(/inputs.topic must be string/)],
    [{ appId, inputs: { tone: 'dry' } }, invalid(/Unknown inputs: tone/)],
    [{ appId: needy.id }, invalid(/Missing inputs: topic/)],
    [{ appId, chatModelId: 4 }, invalid(/^chatModelId/)],
    [{ appId, chatModelId: 'llama3' }, unsupported(/<provider>\/<model>/)],
    [{ appId, chatModelId: 'demo' }, unsupported(/<provider>\/<model>/)],
    [{ appId, idempotencyKey: 'sub-agent\nkey' }, invalid(/^idempotencyKey/)],
    [`{"appId": "${appId}", "inputs": {"topic": 1e999}}`, invalid(/inputs.topic must be string/)],
    [{ appId, chatModelId: 'gpt-4o mini' }, unsupported(/<provider>\/<model>/)],
    [{ appId, chatModelId: 'nobody/model' }, unsupported(/not a provider/)],
    [{ appId, chatModelId: 'claude-sonnet-4-5' }, unsupported(/ANTHROPIC_API_KEY/)],
    [{ appId, workspaceId: foreignWorkspace.id }, refusal(404, 'WORKSPACE_NOT_FOUND')],
    [{ appId, workspaceId: stranger.slug }, refusal(404, 'WORKSPACE_NOT_FOUND')],
    [{ appId, threadId: randomUUID() }, refusal(404, 'THREAD_NOT_FOUND')],
    [{ appId, threadId: foreignRun.id }, refusal(404, 'THREAD_NOT_FOUND')],
    [{ appId, idempotencyKey: 'short' }, invalid(/^idempotencyKey/)],
    [{ appId, idempotencyKey: 'k'.repeat(129) }, invalid(/^idempotencyKey/)],
    [{ appId, inputs: { topic: 'x'.repeat(4 * MB) } }, refusal(413, 'PAYLOAD_TOO_LARGE', /4 MB/)],
    [formOf({ appId, inputs: '{topic' }), invalid(/"inputs" is not valid JSON/)],
    [formOf({ appId, inputs: '"owls"' }), invalid(/inputs: must be an object/)],
    [formOf({ appId, file: 'x' }), invalid(/Unknown multipart part "file"/)],
    [twice, invalid(/"appId" may be sent only once/)],
    [formOf({ appId }, ['empty.txt', '']), invalid(/empty/)],
    [formOf({ appId }, ['big.pdf', new Uint8Array(10 * MB + 1)]), invalid(/"big.pdf" is over the limit of 10 MB/)],
    [formOf({ appId }, ...Array(11).fill(['a.txt', 'a'])), invalid(/at most 10 files/)],
  ];
  for (const [at, [body, expected]] of bodies.entries()) {
    expect(await api().send('/runs', { body }), `body ${at}`).toEqual(expected);
  }

  const queries = ['limit=-1', 'limit=1e9', 'limit=0', 'limit=101', 'limit=1&limit=2', 'offset=-1', 'status=done'];
  const paths = [
    ...[...queries, 'status[$ne]=x'].map((query) => [`/runs?${query}`, invalid(new RegExp(`^${query.slice(0, 5)}`))]),
    [`/runs/${foreignRun.id}`, refusal(404, 'RUN_NOT_FOUND')],
    ['/runs/nonsense', refusal(404, 'RUN_NOT_FOUND')],
    [`/apps/${foreign.id}/runs`, refusal(404, 'AGENT_NOT_FOUND')],
    [`/apps/${foreign.id}/runs/${foreignRun.id}`, refusal(404, 'AGENT_NOT_FOUND')],
    ...['/runs/%E0', '/apps/%E0/runs', '/runs/1/2', '/apps', `/apps/${appId}/runs/1/2`].map((path) => [
      path,
      refusal(404, 'NOT_FOUND'),
    ]),
    [`/runs/${foreignRun.id}/cancel`, refusal(405, 'METHOD_NOT_ALLOWED')],
  ];
  for (const [path, expected] of paths) expect(await api().send(path), path).toEqual(expected);

  expect(await runCount()).toBe(before);
  await eventually(() => holdfast.filesIn('scratch').length === 0);
});
