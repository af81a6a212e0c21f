import { request as httpRequest } from 'node:http';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { checkFields } from '../../src/http/unknown-fields.js';
import { holdToDocument } from '../support/api-document.js';
import { answer } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { call, say } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);

const W = '/admin/v1/workspaces/default';
const HARMLESS = ['CheckAgent', 'CreateBase', 'CreateSignInLink', 'CreateWorkspace', 'Search', 'SignIn'];

/** Not `fetch`, which sends no body with a GET. */
function send(method, path, body = '', headers = {}) {
  return new Promise((resolve, reject) => {
    const all = { Authorization: `Bearer ${ADMIN_KEY}`, 'Content-Length': Buffer.byteLength(body), ...headers };
    httpRequest(holdfast.url + path, { method, headers: all }, async (res) => {
      const text = Buffer.concat(await res.toArray()).toString();
      resolve({
        status: res.statusCode,
        warning: res.headers.warning,
        message: text && JSON.parse(text).error?.message,
      });
    })
      .on('error', reject)
      .end(body);
  });
}

const refusal = (words) => ({ status: 400, warning: undefined, message: expect.stringContaining(words) });

test('every admin route refuses or names an unknown field, in its query and in its body, as the document says', async () => {
  const { slug } = await holdfast.agent(holdfast.model.script());
  await holdfast.admin('POST', '/knowledge', { key: 'notes' });
  const { id: runId } = await (await holdfast.agent(holdfast.model.script(say('Done.')))).run();
  const names = { workspace: 'default', agent: slug, base: 'notes', runId };
  const { paths } = (await answer(holdfast.fetch('/openapi.json'))).body;
  const routes = Object.entries(paths)
    .filter(([path]) => path.startsWith('/admin/'))
    .flatMap(([path, item]) => Object.entries(item).map(([method, operation]) => ({ method, path, ...operation })));
  expect(routes.length).toBeGreaterThan(60);

  for (const { method, path, operationId: id, parameters, requestBody, responses } of routes) {
    const url = path.replace(/\{(\w+)\}/g, (_all, name) => names[name] ?? (path.includes('/secrets/') ? 'A' : 'a'));
    const warns = method === 'get' || HARMLESS.includes(id.replace('admin', ''));
    const hasFilters = id !== 'adminReadLog' && parameters.some((parameter) => parameter.in === 'query');
    const warning = { warning: expect.stringContaining('stray') };
    expect('Warning' in (Object.values(responses)[0].headers ?? {}), id).toBe(warns);
    expect(await send(method, `${url}?stray=1`), id).toMatchObject(warns && !hasFilters ? warning : refusal('stray'));
    const query = id === 'adminPreviewFork' ? '?at=1' : '';
    expect(await send(method, url + query, '{"stray":{"deep":1}}'), id).toMatchObject(
      warns && !requestBody ? warning : refusal('stray'),
    );
  }
});

test('a publish with a field that it would ignore publishes nothing, however the field or the path is written', async () => {
  const { slug, document } = await holdfast.agent(holdfast.model.script());
  const published = async () => (await holdfast.admin('GET', `/agents/${slug}`)).body.revisionId;
  const before = await published();
  const changed = { ...document, instructions: 'Do another task.' };
  const { revisionId } = (await holdfast.admin('PUT', `/agents/${slug}?draft=1`, changed)).body;
  const path = `${W}/agents/${slug}/revisions/${revisionId}/publish`;
  const asForm = { 'Content-Type': 'application/x-www-form-urlencoded' };

  expect([
    await send('POST', path, '{"percent": 10}'),
    await send('POST', path, '{"percent": 10}', asForm),
    await send('POST', path, 'percent=10', asForm),
    await send('POST', `${path.replace('publish', 'PUBLISH')}/`, '{"percent": 10}'),
    await send('POST', `${path}?percent=10`),
    await send('POST', path, '{"percent": 1'),
    await send('POST', path, '[10]'),
    await send('POST', path, `{"percent": "${'1'.repeat(5_000_000)}"}`),
    await send('PUT', `${W}/agents/${slug}?drafts=1`, JSON.stringify(changed)),
    await send('PUT', `${W}/agents/${slug}`, JSON.stringify({ ...changed, limits: { percent: 10 } })),
  ]).toEqual([
    ...Array(4).fill(refusal('percent: unknown key')),
    refusal('percent: unknown query parameter'),
    ...Array(3).fill(refusal('takes no body')),
    refusal('drafts: unknown query parameter'),
    refusal('limits.percent: unknown key'),
  ]);
  expect(await published()).toBe(before);

  for (const nothing of ['', '{}', 'null', '[]']) expect((await send('POST', path, nothing)).status).toBe(200);
  expect(await published()).toBe(revisionId);
});

test('a wrong key and a wrong method are answered before the fields are looked at', async () => {
  expect((await send('DELETE', `${W}/keys/a?stray=1`, '', { Authorization: 'Bearer wrong' })).status).toBe(401);
  expect((await send('PUT', `${W}/keys/a?stray=1`)).status).toBe(405);
  expect((await send('OPTIONS', '/admin/v1/sessions')).status).toBe(405);
});

test('a Warning holds any names as text, and stays small', async () => {
  const warningFor = async (...names) => {
    const body = JSON.stringify(Object.fromEntries(names.map((name) => [name, 1])));
    const { status, warning } = await send('GET', `${W}/agents`, body);
    expect(status).toBe(200);
    return warning;
  };
  expect(await warningFor()).toBeUndefined();
  expect(await warningFor('名', 'a"\\\r\nb: c', '\ud800', '__proto__')).toBe(
    '299 - "Ignored: unknown key %E5%90%8D; unknown key a%22%5C%0D%0Ab:%20c; unknown key %EF%BF%BD; unknown key __proto__"',
  );
  const long = await warningFor(...Array.from({ length: 2_000 }, (_, at) => at + '😀'.repeat(200)));
  expect(long).toMatch(/^299 - "Ignored: unknown key 0(%F0%9F%98%80)+\.\.\.; .*; and 1990 more"$/);
  expect(long.length).toBeLessThan(1_500);
  const head = await holdfast.fetch(`${W}/agents?limit=5`, { key: ADMIN_KEY, method: 'HEAD' });
  expect(head.headers.get('warning')).toBe('299 - "Ignored: unknown query parameter limit"');
});

test('the public routes that decide a call refuse an unknown field, and the call still waits', async () => {
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const agent = await holdfast.agent(holdfast.model.script(call('act'), say('Done.')), { tools: [shop.tool] });
  const message = { role: 'user', parts: [{ kind: 'text', text: 'Go.' }] };
  const started = await holdfast.fetch(`/v2/agents/${agent.slug}/task`, { body: { message } });
  const [runId, task] = [started.headers.get('x-run-id'), await started.json()];
  const [approval] = await approvals(holdfast, runId);

  for (const [path, body] of [
    [`/v1/runs/${runId}/approvals/${approval.id}`, { decision: 'approve' }],
    [`/v2/agents/${agent.slug}/tasks/${task.id}/actions/${approval.id}/review`, { review: 'approved' }],
  ]) {
    for (const sent of [
      holdfast.fetch(`${path}?amount=5`, { body }),
      holdfast.fetch(path, { body: { ...body, amount: 5 } }),
    ]) {
      const refused = await answer(sent);
      expect([refused.status, JSON.stringify(refused.body)]).toEqual([400, expect.stringContaining('amount: unknown')]);
    }
  }
  expect((await decide(holdfast, runId, approval, 'reject')).status).toBe(200);
  expect([(await holdfast.result(runId)).status, shop.requests]).toEqual(['completed', []]);
});

test("a route can't be added with a body that drops unknown keys", () => {
  const body = z.strictObject({ rules: z.array(z.object({ percent: z.number() })).optional() });
  expect(() => checkFields({ 'POST /new': { id: 'new', summary: '', body, answers: {} } }, '')).toThrow('POST /new');
});
