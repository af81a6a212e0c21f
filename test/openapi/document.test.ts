import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { Router } from 'express';
import { parseHTML } from 'linkedom';
import { expect, test, vi } from 'vitest';
import { documentOf } from '../../src/http/openapi/document.js';
import { pageOf } from '../../src/http/openapi/page.js';
import { apiApp, SURFACES } from '../../src/server/surfaces.js';
import { ApiDocument } from '../support/api-document.js';

const document = JSON.parse(JSON.stringify(documentOf(SURFACES, 'https://agents.example.com/holdfast')));
const operations = Object.entries(document.paths).flatMap(([path, item]) =>
  Object.entries(item).map(([method, operation]) => ({ method: method.toUpperCase(), path, ...operation })),
);

/** Every route of the real app. Express keeps no note of where a router is mounted, so that is watched. */
function servedRoutes() {
  const mounts = new Map();
  const { use } = Router.prototype;
  const spy = vi.spyOn(Router.prototype, 'use').mockImplementation(function (...args) {
    const before = this.stack.length;
    use.apply(this, args);
    for (const layer of this.stack.slice(before)) mounts.set(layer, typeof args[0] === 'string' ? args[0] : '');
    return this;
  });
  // No request is made, so nothing in the context is used.
  const anything = new Proxy(() => undefined, { get: () => anything });
  const app = apiApp(anything);
  spy.mockRestore();

  const routesOf = ({ stack = [] }, prefix) =>
    stack.flatMap((layer) => {
      if (!layer.route) return routesOf(layer.handle, prefix + mounts.get(layer));
      const { path, methods } = layer.route;
      // A pattern takes all that begins with it.
      const own = path instanceof RegExp ? `${path.source.replace(/[\\^]/g, '')}:rest` : path;
      const whole = (prefix + own).replace(/\/+/g, '/').replace(/\/$/, '');
      const forms = new Set([whole.replace(/\{.*\}/, ''), whole.replace(/[{}]/g, '')]);
      const names = Object.keys(methods).filter((method) => method !== '_all');
      return names.flatMap((method) => [...forms].map((form) => `${method.toUpperCase()} ${form}`));
    });
  return routesOf(app.router, '');
}

test('the document is valid OpenAPI 3.1, its references resolve, and each schema is valid JSON Schema', async () => {
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe('3.1');
  validator.resolveRefs();

  const schemas = Object.values(document.components.schemas);
  JSON.stringify([document.paths, document.webhooks], (key, value) =>
    key === 'schema' ? void schemas.push(value) : value,
  );
  const ajv = new Ajv2020();
  expect(schemas.filter((schema) => !ajv.validateSchema(schema))).toEqual([]);
  const ids = operations.map(({ operationId }) => operationId);
  expect(ids.filter((id, at) => ids.indexOf(id) < at)).toEqual([]);
});

// A route is described in the `openapi` file or folder of its surface.
test('every route that Express serves is in the document, and nothing else is', () => {
  const served = new Set(servedRoutes().map((route) => route.replace(/:\w+/g, '{}')));
  const described = operations.map(({ method, path }) => `${method} ${path.replace(/\{\w+\}/g, '{}')}`);
  expect(described.sort()).toEqual([...served].sort());
});

test('every schema that has a name is used', () => {
  const names = SURFACES.flatMap(({ schemas }) => Object.keys(schemas));
  expect(Object.keys(document.components.schemas).sort()).toEqual(names.sort());
  const text = JSON.stringify(document);
  expect(names.filter((name) => !text.includes(`"#/components/schemas/${name}"`))).toEqual([]);
});

test('the path that two surfaces share says so, with the answers and the errors of both', () => {
  const { tags, description, responses } = document.paths['/v1/runs/{runId}'].get;
  const formsOf = ({ content }) => content['application/json'].schema.anyOf.map(({ $ref }) => $ref.split('/').at(-1));
  expect(tags).toEqual(['Invoke API', 'Runs API']);
  expect(description).toMatch(/^Invoke API: .*UUID.*\n\nRuns API: .*run_/);
  expect([responses[200], responses[401]].map(formsOf)).toEqual([
    ['InvokeResult', 'RunsRun'],
    ['InvokeError', 'RunsError'],
  ]);
});

test("a query's bounds, and a body's, are those of the schemas that check them", () => {
  const { get, post } = document.paths['/api/v1/runs'];
  expect(get.parameters.find(({ name }) => name === 'limit')).toEqual({
    ...{ name: 'limit', in: 'query', required: false },
    schema: { type: 'integer', minimum: 1, maximum: 100, default: 20 },
  });
  const api = new ApiDocument(document);
  const bodies = [{ idempotencyKey: 'long enough' }, { idempotencyKey: 'short' }, { stray: 1 }, { inputs: [] }];
  expect(bodies.map((body) => api.faultsOfRequest(post, JSON.stringify(body)).length)).toEqual([0, 1, 1, 1]);
});

test('the check of responses finds a wrong status, type, field and frame', () => {
  const api = new ApiDocument(document);
  const faultsOf = (path, status, type, body) =>
    api.faultsOf(api.operationAt('GET', path), { status, headers: new Headers({ 'Content-Type': type }) }, body);
  const sound = { id: crypto.randomUUID(), status: 'queued', turn: 0, doing: 'nothing' };
  const json = (value, status = 200) =>
    faultsOf('/v1/runs/1/status', status, 'application/json', { text: JSON.stringify(value) });
  expect(json(sound)).toEqual([]);
  expect([
    json(sound, 201),
    faultsOf('/v1/runs/1/status', 200, 'text/html'),
    json({ ...sound, turn: undefined }),
    json({ ...sound, stray: 1 }),
    json({ message: 'In the shape of another API', code: 'NO' }, 401),
    faultsOf('/v1/runs/1/events', 200, 'text/event-stream', { frame: { id: '1', event: 'planning', data: {} } }),
  ]).toEqual(
    [/status/, /text\/html/, /'turn'/, /stray/, /'error'/, /'message'/].map((fault) => [expect.stringMatching(fault)]),
  );
});

test('the page shows every operation, its links lead somewhere, and text stays text', () => {
  const hostile = '<img src=x> & "more"';
  const page = parseHTML(pageOf({ ...document, info: { ...document.info, description: hostile } }, '')).document;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const shown = all('.operation > summary').map(
    ({ children: [method, path] }) => `${method.textContent} ${path.textContent}`,
  );
  expect(shown).toEqual(
    expect.arrayContaining(operations.map(({ method, path }) => `${method.toLowerCase()} ${path}`)),
  );

  const targets = new Set(all('[id]').map(({ id }) => `#${id}`));
  const elsewhere = all('[href], [src]')
    .map((element) => element.getAttribute('href'))
    .filter((href) => !targets.has(href));
  expect(elsewhere).toEqual(['https://agents.example.com/holdfast/openapi.json']);
  expect(page.querySelector('main p').textContent).toBe(hostile);
});
