import iconv from 'iconv-lite';
import { describe, expect, inject, test } from 'vitest';
import { freePort } from '../../src/embedded/ports.js';
import { gate } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { call, callAll, say } from '../support/scripted-model.js';

const holdfast = useHoldfast();
const strings = (...names) => ({
  type: 'object',
  properties: Object.fromEntries(names.map((name) => [name, { type: 'string' }])),
});

async function resultsOf(tool, ...turns) {
  const script = holdfast.model.script(...turns, say('Done.'));
  const result = await (await holdfast.agent(script, { tools: [tool] })).run();
  expect(result.status).toBe('completed');
  return script.toolResults();
}

describe('a null argument', () => {
  const parameters = { type: 'object', properties: { aisle: {}, shelf: {}, item: {} } };

  test('is left out of a query and of the headers, and stays in a JSON body', async () => {
    const { tool, url, requests } = await holdfast.service();
    const headers = { 'X-Aisle': 'in {{aisle}}', 'X-Item': '{{item}}' };
    const args = { aisle: null, item: 'null', tags: ['a', null, 0], where: { floor: null } };
    const rest = 'tags=a&tags=0&where=%7B%22floor%22%3Anull%7D';
    const cases = [
      [{ url: `${url}/find` }, args, { url: `/find?item=null&${rest}` }],
      [{ url: `${url}/find?a={{aisle}}&i={{item}}`, headers }, { ...args, a: 'b' }, { url: `/find?i=null&${rest}` }],
      [{ url: `${url}/find?a={{aisle}}` }, { aisle: null }, { url: '/find' }],
      [{ url: `${url}/act`, method: 'POST', headers }, args, { body: JSON.stringify(args) }],
    ];
    const tools = cases.map(([request], at) => ({ ...tool, name: `t${at}`, parameters, request }));
    const script = holdfast.model.script(...cases.map(([, given], at) => call(`t${at}`, given)), say('Done.'));
    await (await holdfast.agent(script, { tools })).run();
    expect(requests).toMatchObject(cases.map(([, , sent]) => sent));
    for (const { headers } of [requests[1], requests[3]]) {
      expect([headers['x-aisle'], headers['x-item']]).toEqual([undefined, 'null']);
    }
  });

  test.each(['/aisles/{{aisle}}', '/find?place={{aisle}}-{{shelf}}'])('stops a request to %s', async (path) => {
    const { tool, url, requests } = await holdfast.service();
    const request = { method: 'DELETE', url: url + path };
    expect(await resultsOf({ ...tool, parameters, request }, call('act', { aisle: null, shelf: 2 }))).toEqual([
      'The request was not sent: the argument "aisle" is null, and the URL or a header needs a value for it.',
    ]);
    expect(requests).toEqual([]);
  });
});

describe('a request', () => {
  test('has arguments in its path as data, the rest as its body, and a key of its own', async () => {
    const { tool, url, requests } = await holdfast.service();
    const request = { method: 'POST', url: `${url}/orders/{{order}}/refund`, headers: { 'X-Note': 'by {{who}}' } };
    const args = { order: 'a/../b?c#d', who: 'me' };
    const results = await resultsOf(
      { ...tool, request, parameters: strings('order', 'who') },
      call('act', args),
      call('act', args),
    );

    expect(results).toEqual(['HTTP 200\ndone', 'HTTP 200\ndone']);
    expect(requests[0]).toMatchObject({
      method: 'POST',
      url: '/orders/a%2F..%2Fb%3Fc%23d/refund',
      body: '{"who":"me"}',
      headers: {
        'content-type': 'application/json',
        'x-note': 'by me',
        'idempotency-key': expect.stringMatching(/^[\w-]{36}$/),
      },
    });
    expect(requests[1].headers['idempotency-key']).not.toBe(requests[0].headers['idempotency-key']);
  });

  test("by GET has its arguments in the query, where they can't replace the agent's own", async () => {
    const { tool, url, requests } = await holdfast.service();
    await resultsOf(
      { ...tool, request: { url: `${url}/find?scope=public` } },
      call('act', { q: 'a&b=é', tag: [1, 2], scope: 'all' }),
    );
    expect(requests).toMatchObject([
      { method: 'GET', url: '/find?scope=public&q=a%26b%3D%C3%A9&tag=1&tag=2', body: '' },
    ]);
  });

  test.each([
    [{ order: '..', who: 'a' }, /empty, "\." or "\.\."/],
    [{ order: '', who: 'a' }, /empty/],
    [{ order: '1', who: 'a\r\nX-Evil: 1' }, /line break/],
    [{ order: 1, who: 'a' }, /arguments\.order must be string/],
    [{ who: 'a' }, /"order" is missing/],
  ])('with the arguments %j is not sent', async (args, cause) => {
    const { tool, url, requests } = await holdfast.service();
    const request = { url: `${url}/orders/{{order}}/x`, headers: { 'X-Who': '{{who}}' } };
    expect((await resultsOf({ ...tool, request, parameters: strings('order', 'who') }, call('act', args)))[0]).toMatch(
      cause,
    );
    expect(requests).toEqual([]);
  });

  test('runs at the same time as the others of its turn', async () => {
    const allArrived = gate();
    const service = await holdfast.service(async ({ body }, res) => {
      if (service.requests.length === 3) allArrived.open();
      await allArrived.opened;
      res.end(body);
    });
    const results = await resultsOf(service.tool, callAll(...[1, 2, 3].map((n) => ['act', { n }])));
    expect(results).toEqual([1, 2, 3].map((n) => `HTTP 200\n{"n":${n}}`));
  });

  test('that outlasts the heartbeat timeout is made once', async () => {
    const { tool, requests } = await holdfast.service((_request, res) => setTimeout(() => res.end('slow'), 4500), {
      idempotent: true,
    });
    expect(await resultsOf(tool, call('act'))).toEqual(['HTTP 200\nslow']);
    expect(requests).toHaveLength(1);
  });
});

describe('a response', () => {
  test('goes back to the model whatever its status, in its own charset', async () => {
    const { tool } = await holdfast.service((_request, res) =>
      res.writeHead(404, { 'Content-Type': 'text/plain; charset=koi8-r' }).end(iconv.encode('нет', 'koi8-r')),
    );
    expect(await resultsOf(tool, call('act'))).toEqual(['HTTP 404\nнет']);
  });

  test('of 3 MB is shown to the model in part', async () => {
    const { tool } = await holdfast.service((_request, res) => res.end('x'.repeat(3_000_000)));
    const [shown] = await resultsOf(tool, call('act'));
    expect(shown).toMatch(/^HTTP 200\nx{31991}\n\[Cut here/);
  });
});

describe('a call that is not idempotent', () => {
  test.each([
    ['a reset', (_request, res) => res.destroy()],
    ['a timeout', () => undefined],
  ])('has an unknown outcome after %s, and the same call is then refused', async (_name, lose) => {
    const service = await holdfast.service(
      (request, res) => (request.body.includes('1') ? lose(request, res) : res.end('ok')),
      { timeoutMs: 1500 },
    );
    const results = await resultsOf(
      service.tool,
      call('act', '{"a":1,"b":2}'),
      call('act', '{ "b":2, "a":1 }'),
      call('act', { a: 3 }),
    );
    expect(results).toEqual([
      expect.stringContaining('outcome of this call is unknown'),
      expect.stringContaining('refused'),
      'HTTP 200\nok',
    ]);
    expect(service.requests).toHaveLength(2);
  });

  test('is the same call whether an argument is left to its default or spelt out', async () => {
    const parameters = { type: 'object', properties: { currency: { type: 'string', default: 'USD' } } };
    const service = await holdfast.service((_request, res) => res.destroy(), { parameters });
    expect((await resultsOf(service.tool, call('act'), call('act', { currency: 'USD' })))[1]).toContain('refused');
    expect(service.requests).toHaveLength(1);
  });

  test('may be made again if it never left', async () => {
    const tool = {
      type: 'http',
      name: 'act',
      request: { method: 'POST', url: `http://127.0.0.1:${await freePort()}` },
    };
    expect(await resultsOf(tool, call('act'), call('act'))).toEqual(
      Array(2).fill(expect.stringMatching(/not sent.*ECONNREFUSED/)),
    );
  });
});

describe('the egress guard', () => {
  const redirectTo = (location, status = 307) =>
    holdfast.service((_request, res) => res.writeHead(status, { location }).end());

  test("refuses Holdfast's own services though their host is allowed, also after a redirect", async () => {
    const { temporalAddress, temporalUiUrl, mongodbUri } = inject('shared');
    const urls = [
      `http://${temporalAddress}`,
      temporalUiUrl.replace('127.0.0.1', 'localhost'),
      `http://${new URL(mongodbUri).host}`,
      (await redirectTo(temporalUiUrl)).url,
    ];
    const tool = { type: 'http', name: 'get', parameters: strings('url'), request: { url: '{{url}}' } };
    const results = await resultsOf(tool, callAll(...urls.map((url) => ['get', { url }])));
    expect(results).toEqual(Array(4).fill(expect.stringContaining("one of Holdfast's own services")));
  });

  test("drops the agent's headers on a redirect to another origin", async () => {
    const target = await holdfast.service();
    const { tool, requests } = await redirectTo(`${target.url}/moved`, 303);
    const request = { ...tool.request, headers: { 'X-Token': 'private' } };
    expect(await resultsOf({ ...tool, request }, call('act', { a: 1 }))).toEqual(['HTTP 200\ndone']);
    expect(requests[0].headers['x-token']).toBe('private');
    expect(target.requests).toMatchObject([{ method: 'GET', url: '/moved', body: '' }]);
    expect(target.requests[0].headers['x-token']).toBeUndefined();
  });
});
