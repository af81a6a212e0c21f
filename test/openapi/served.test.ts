import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { answer } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { bash, say, stall } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);

async function operations() {
  const { body } = await answer(holdfast.fetch('/openapi.json', { key: null }));
  return Object.entries(body.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({ method: method.toUpperCase(), path, ...operation })),
  );
}

async function statusOf({ method, path }, init) {
  const response = await holdfast.fetch(path.replace(/\{\w+\}/g, 'nothing'), { method, redirect: 'manual', ...init });
  await response.arrayBuffer();
  return response.status;
}

test('the routes that want a key are those that the document says, and each refuses in its own shape', async () => {
  for (const operation of await operations()) {
    const isRefused = (await statusOf(operation, { key: null })) === 401;
    expect(isRefused, operation.operationId).toBe(operation.security.length > 0);
  }
});

test('with its key, each route answers a name that is unknown, or a body that is broken, as the document says', async () => {
  for (const operation of await operations()) {
    const key = operation.security.some((scheme) => scheme.adminKey) ? ADMIN_KEY : holdfast.key;
    const status = await statusOf(operation, { key, body: operation.requestBody && '{"broken' });
    expect(status === 401 || status >= 500, `${operation.operationId}: ${status}`).toBe(false);
  }
});

test('the routes that no other suite holds to the document answer as it says', async () => {
  const script = holdfast.model.script(bash('echo hi > outputs/a.txt'), say('Saved.'));
  const agent = await holdfast.agent(script, { tools: [{ type: 'bash' }] });
  const { id, output } = await agent.run();
  const [artifact] = output.artifacts;
  const slow = await holdfast.agent(holdfast.model.always(stall()));
  await holdfast.admin('PUT', `/agents/${slow.slug}/schedules/yearly`, { cron: '0 0 1 1 *', paused: true });
  const scheduled = await holdfast.admin('POST', `/agents/${slow.slug}/schedules/yearly/run`);
  await holdfast.admin('PUT', '/secrets/A', { value: 'a secret' });
  await holdfast.admin('PUT', '/providers/lab', { apiKey: 'a-key', baseUrl: holdfast.model.url });
  await holdfast.admin('POST', '/knowledge', { key: 'notes' });
  const source = await holdfast.admin('POST', '/knowledge/notes/datasources', { name: 'A note', text: 'Words.' });

  const W = '/admin/v1/workspaces/default';
  const expected = {
    [`GET /v1/artifacts/${artifact.id}`]: 302,
    [`GET /api/v1/apps/${agent.slug}/runs/${id}/artifacts/download?artifactId=${artifact.id}`]: 302,
    [`POST /api/v1/apps/${slow.slug}/runs/${scheduled.body.id}/cancel`]: 200,
    [`GET ${W}/artifacts/${artifact.id}`]: 302,
    [`GET ${W}/artifacts/${artifact.id}/content`]: 200,
    [`GET ${W}/runs/${id}/approvals`]: 200,
    [`GET ${W}/agents/${agent.slug}/invocations`]: 200,
    [`GET ${W}/backlog`]: 200,
    [`GET ${W}/secrets`]: 200,
    [`GET ${W}/providers`]: 200,
    [`DELETE ${W}/providers/lab`]: 204,
    [`GET ${W}/knowledge/notes/datasources`]: 200,
    [`DELETE ${W}/knowledge/notes/datasources/${source.body.id}`]: 204,
    [`DELETE ${W}/knowledge/notes`]: 204,
  };
  for (const [route, status] of Object.entries(expected)) {
    const [method, path] = route.split(' ');
    expect(await statusOf({ method, path }, { key: path.startsWith(W) ? ADMIN_KEY : holdfast.key }), route).toBe(
      status,
    );
  }
});

test("a run_ id gets the Runs API's 404 on a route of the Invoke API", async () => {
  const { status, body } = await answer(holdfast.fetch(`/v1/runs/run_${'0'.repeat(32)}/status`));
  expect([status, body.error.type]).toEqual([404, 'not_found']);
});

test('the page needs no key, and its policy allows its own style and nothing else', async () => {
  const response = await holdfast.fetch('/docs', { key: null });
  const [, style] = /<style>(.*)<\/style>/s.exec(await response.text());
  const hash = createHash('sha256').update(style).digest('base64');
  expect(response.headers.get('content-security-policy')).toBe(
    `default-src 'none'; style-src 'sha256-${hash}'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
  );
});
