import { describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { answer, frames, request, rest } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { call, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast({ RUN_TIMEOUT_MS: '600000' });
holdToDocument(holdfast);
const refusal = (status, code, pattern = /./) => ({
  status,
  body: { error: { code, message: expect.stringMatching(pattern) } },
});

test('the admin API takes the admin key and no other', async () => {
  const as = (key) => answer(request(`${holdfast.url}/admin/v1/workspaces`, key));
  expect(await as(undefined)).toEqual(refusal(401, 'missing_key'));
  expect(await as(holdfast.key)).toEqual(refusal(401, 'invalid_key'));
  expect((await as(ADMIN_KEY)).body.workspaces).toMatchObject([{ slug: 'default' }]);
});

test('an empty database gets the shipped agents', async () => {
  const { agents } = (await holdfast.admin('GET', '/agents')).body;
  expect(agents.map(({ slug }) => slug)).toEqual([
    'csv-report',
    'lead_extract',
    'lead_qualifier',
    'lead_research',
    'lead_score',
    'market_intel',
    'meeting-notes',
    'release-brief',
  ]);
});

test.each([
  ['POST', '/workspaces', { slug: 'default' }, refusal(409, 'conflict')],
  ['POST', '/workspaces', { slug: 'Bad Slug' }, refusal(400, 'invalid_request', /^slug: /)],
  ['POST', '/workspaces', { slug: { $ne: '' } }, refusal(400, 'invalid_request', /^slug: expected string/)],
  ['GET', '/workspaces/nowhere/agents', undefined, refusal(404, 'not_found', /nowhere/)],
  ['POST', '/keys', {}, refusal(400, 'invalid_request', /^name: is required/)],
  ['POST', '/keys', { name: 'k', scopes: ['all'] }, refusal(400, 'invalid_request', /^scopes\[0\]/)],
  ['POST', '/keys', { name: 'k', agent: 'nobody' }, refusal(404, 'not_found', /nobody/)],
  ['DELETE', '/keys/none', undefined, refusal(404, 'not_found')],
  ['PUT', '/agents/a', { slug: 'b', instructions: 'x' }, refusal(400, 'invalid_agent', /^slug: "b" differs/)],
  [
    'PUT',
    '/agents/a',
    { slug: 'a', instructions: 'x', colour: 1 },
    refusal(400, 'invalid_agent', /^colour: unknown key/),
  ],
  [
    'PUT',
    '/agents/a',
    { slug: 'a', instructions: 'x', limits: { timeoutMs: 600001 } },
    refusal(400, 'invalid_agent', /RUN_TIMEOUT_MS/),
  ],
  ['GET', '/runs?limit=-1', undefined, refusal(400, 'invalid_request', /^limit: /)],
  ['GET', '/runs?status=a&status=b', undefined, refusal(400, 'invalid_request', /^status: /)],
  ['PATCH', '/keys', undefined, refusal(405, 'method_not_allowed')],
  ['GET', '/nothing', undefined, refusal(404, 'not_found')],
])('%s %s with %j is refused in the admin shape', async (method, path, body, expected) => {
  expect(await holdfast.admin(method, path, body)).toEqual(expected);
});

describe('an agent', () => {
  test('gets a revision for each change, and none for a repeat, also when requests race', async () => {
    const put = async (instructions) =>
      (await holdfast.admin('PUT', '/agents/raced', { slug: 'raced', instructions })).body;
    const [first, ...repeats] = await Promise.all(Array.from({ length: 6 }, () => put('One.')));
    const second = await put('Two.');

    expect(repeats).toEqual(Array(5).fill(first));
    expect((await holdfast.admin('GET', `/agents/${first.id}/revisions`)).body.revisions).toMatchObject([
      { id: second.revisionId, number: 2, published: true },
      { id: first.revisionId, number: 1, published: false },
    ]);
  });

  test('runs its published revision, and a draft only once that is published', async () => {
    const script = holdfast.model.script(say('1'), say('2'));
    const agent = await holdfast.agent(script, { instructions: 'Published.' });
    const draft = await holdfast.admin('PUT', `/agents/${agent.slug}?draft=1`, {
      ...agent.document,
      instructions: 'Draft.',
    });
    await agent.run();
    await holdfast.admin('POST', `/agents/${agent.slug}/revisions/${draft.body.revisionId}/publish`);
    await agent.run();
    expect(script.requests.map(({ messages }) => messages[0].content)).toEqual(['Published.', 'Draft.']);
  });

  test('comes back exactly as written, and its schema reaches the model so', async () => {
    const parameters = {
      type: 'object',
      properties: { 'a.b': { $ref: '#/$defs/x' } },
      $defs: { x: { properties: {} } },
    };
    const script = holdfast.model.script(say('Done.'));
    const agent = await holdfast.agent(script, {
      tools: [{ type: 'http', name: 't', parameters, request: { url: holdfast.url } }],
    });
    await agent.run();
    expect((await holdfast.admin('GET', `/agents/${agent.slug}`)).body.definition).toEqual(agent.document);
    expect(script.requests[0].tools[0].function.parameters).toEqual(parameters);
  });

  test('loses an endpoint for good when it is removed', async () => {
    const agent = await holdfast.agent(holdfast.model.script());
    const invocations = `/agents/${agent.slug}/invocations`;
    expect((await holdfast.admin('DELETE', `${invocations}/${agent.invocationId}`)).status).toBe(204);
    const { status, body } = await holdfast.admin('POST', invocations);
    expect([status, body.url]).toEqual([201, `${holdfast.url}/v1/invoke/${body.id}`]);
    expect((await agent.invoke()).status).toBe(404);
  });
});

describe('runs', () => {
  test('are listed newest first, and by status', async () => {
    const agent = await holdfast.agent(holdfast.model.script(say('Done.'), refuse(400)));
    const [good, bad] = [await agent.run(), await agent.run()];
    const list = async (query = '') => (await holdfast.admin('GET', `/runs?agent=${agent.slug}${query}`)).body.runs;

    await eventually(async () => (await list('&status=errored')).length === 1);
    expect(await list()).toMatchObject([
      { id: bad.id, errorCode: 'model_error' },
      { id: good.id, status: 'completed' },
    ]);
    expect(await list('&limit=1&offset=1')).toMatchObject([{ id: good.id }]);
  });

  test('stream their events from any point, and a reader that stops reading neither holds them up nor misses one', async () => {
    const service = await holdfast.service((_request, res) => res.end('x'.repeat(500_000)));
    const turns = [...Array.from({ length: 40 }, () => call('act')), say('Done.')];
    const id = await (await holdfast.agent(holdfast.model.script(...turns), { tools: [service.tool] })).begin();
    const open = (headers) =>
      request(`${holdfast.url}/admin/v1/workspaces/default/runs/${id}/events?stream=1`, ADMIN_KEY, { headers });

    const unread = await open();
    expect(await holdfast.result(id)).toMatchObject({ status: 'completed' });
    const seen = await rest(frames(unread));

    expect(seen.map((frame) => Number(frame.id))).toEqual(seen.map((_, at) => at + 1));
    expect(seen.filter(({ data }) => data.result?.content.length > 500_000)).toHaveLength(40);
    expect(await rest(frames(await open({ 'Last-Event-ID': seen.at(-3).id })))).toEqual(seen.slice(-2));
    expect(await rest(frames(await open({ 'Last-Event-ID': seen.at(-1).id })))).toEqual([]);
  });
});
