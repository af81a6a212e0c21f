import { describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { answer } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { bash, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const NOT_FOUND = { status: 404, body: { error: 'Not found' } };
const newKey = async (fields) => (await holdfast.admin('POST', '/keys', { name: 'k', ...fields })).body;

async function runWithArtifact() {
  const agent = await holdfast.agent(holdfast.model.script(bash('echo x > outputs/x'), say('Done.')), {
    tools: [{ type: 'bash' }],
  });
  const { id, output } = await agent.run();
  const reads = (key) =>
    Promise.all([
      ...[
        `/v1/runs/${id}`,
        `/v1/runs/${id}?stream=1`,
        `/v1/runs/${id}/status`,
        `/v1/artifacts/${output.artifacts[0].id}`,
      ].map((path) => answer(holdfast.fetch(path, { key }))),
      answer(holdfast.fetch(`/v1/runs/${id}/cancel`, { key, method: 'POST' })),
    ]);
  return { agent, id, reads };
}

describe('an API key', () => {
  test('is required, and the admin key is not one', async () => {
    const as = (key) => answer(holdfast.fetch('/v1/runs/x', { key }));
    expect(await as(null)).toEqual({ status: 401, body: { error: 'Missing API key' } });
    expect(await as('sd_wrong')).toEqual({ status: 401, body: { error: 'Invalid API key' } });
    expect(await as(ADMIN_KEY)).toEqual({ status: 401, body: { error: 'Invalid API key' } });
  });

  test.each([undefined, 'capi_', 'sk_', 'fly-'])(
    'with the prefix %s works in x-api-key until it is revoked',
    async (prefix) => {
      const { id, key } = await newKey({ prefix });
      const ask = () => answer(holdfast.fetch('/v1/runs/x', { key: null, headers: { 'x-api-key': key } }));
      expect(key).toMatch(new RegExp(`^${prefix ?? 'sd_'}[\\w-]{32}$`));
      expect(await ask()).toEqual(NOT_FOUND);
      expect((await holdfast.admin('DELETE', `/keys/${id}`)).status).toBe(204);
      expect(await ask()).toEqual({ status: 401, body: { error: 'Invalid API key' } });
    },
  );

  test('is stored only as a hash, and is recorded on the runs that it starts', async () => {
    const { id, key } = await newKey();
    const agent = await holdfast.agent(holdfast.model.script(say('Done.')));
    const run = (await answer(agent.invoke({ key }))).body;

    expect((await holdfast.admin('GET', `/runs/${run.id}`)).body).toMatchObject({ keyId: id, surface: 'invoke' });
    const listed = (await holdfast.admin('GET', '/keys')).body.keys.find((row) => row.id === id);
    expect(listed).toMatchObject({
      prefix: 'sd_',
      last4: key.slice(-4),
      scopes: ['runs'],
      lastUsedAt: expect.any(String),
    });
    const stored = await holdfast.database().collection('keys').findOne({ _id: id });
    expect(JSON.stringify([stored, listed])).not.toContain(key.slice(3, -4));
  });

  test('of another workspace finds neither the invocation, nor the run, nor the artifact', async () => {
    const { agent, id, reads } = await runWithArtifact();
    const { key, slug } = await holdfast.workspace();
    expect(await answer(agent.invoke({ key }))).toEqual(NOT_FOUND);
    expect(await reads(key)).toEqual(Array(5).fill(NOT_FOUND));
    expect((await holdfast.admin('GET', `/runs/${id}`, undefined, slug)).status).toBe(404);
  });

  test("that is bound to an agent cannot start another, or see another's runs", async () => {
    const { agent, reads } = await runWithArtifact();
    const own = await holdfast.agent(holdfast.model.script(say('Mine.')));
    const { key } = await newKey({ agent: own.slug });
    expect(await answer(agent.invoke({ key }))).toEqual({
      status: 403,
      body: { error: 'This API key is bound to another agent' },
    });
    expect(await reads(key)).toEqual(Array(5).fill(NOT_FOUND));
    const { id } = (await answer(own.invoke({ key }))).body;
    expect(await holdfast.result(id, key)).toMatchObject({ output: { text: 'Mine.' } });
  });

  test.each([
    [3, 3],
    [undefined, 600],
  ])('with rateLimitPerMinute %s gets 429 after %i requests', async (rateLimitPerMinute, allowed) => {
    const { key } = await newKey({ rateLimitPerMinute });
    const ask = () => holdfast.fetch('/v1/runs/x', { key });
    const statuses = [];
    while (statuses.length < allowed)
      statuses.push(...(await Promise.all([ask(), ask(), ask()].map(answer))).map(({ status }) => status));
    const refused = await ask();

    expect(new Set(statuses)).toEqual(new Set([404]));
    expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(0);
    expect(await answer(refused)).toEqual({
      status: 429,
      body: { error: `This key is limited to ${allowed} requests a minute` },
    });
  });
});
