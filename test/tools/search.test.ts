import { describe, expect, onTestFinished, test } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { searchSettingsOf } from '../../src/config/tool-settings.js';
import { googleSearchTool } from '../../src/tools/google-search.js';
import { WebSearch } from '../../src/tools/search/web-search.js';
import { loopbackServer } from '../support/loopback-server.js';

const KEY = 'search-key/123';
const QUERY = 'café & crème #1 ?format=csv';
const SETTINGS = {
  searxng: (url) => ({ SEARXNG_URL: url }),
  brave: (url) => ({ BRAVE_BASE_URL: url, BRAVE_API_KEY: KEY }),
  tavily: (url) => ({ TAVILY_BASE_URL: url, TAVILY_API_KEY: KEY }),
};

const json =
  (body, status = 200) =>
  (_request, res) =>
    res.writeHead(status).end(JSON.stringify(body));

/** One search against a service on loopback, for which the guard has no allowance. */
async function search(settingsFor, respond, query = {}, timeoutMs = 30_000) {
  const server = await loopbackServer(respond);
  const service = new WebSearch(searchSettingsOf(readSettings(settingsFor(server.url))), {
    allowed: [],
    ownServices: [],
  });
  onTestFinished(() => Promise.all([server.close(), service.close()]));
  const result = await service.find({ query: QUERY, count: 2, ...query }, timeoutMs, new AbortController().signal);
  const [request] = server.requests;
  const url = request && new URL(request.url, server.url);
  return {
    ...result,
    request: { ...request, path: url?.pathname, query: Object.fromEntries(url?.searchParams ?? []) },
  };
}

describe('each service is asked in its own words, and gives the same result', () => {
  const RESULT =
    '1. Q&A\n   https://a.example/\n   Published: 2026-01-02\n   One. 2. Two\n\n2. B\n   https://b.example/';
  const [a, b] = [
    { title: 'Q&A', url: 'https://a.example/' },
    { title: 'B', url: 'https://b.example/' },
  ];

  test('SearXNG', async () => {
    const results = [
      { title: 'No address', url: null },
      { ...a, content: 'One.\n\n2. Two', publishedDate: '2026-01-02' },
      { ...b, publishedDate: null },
      a,
    ];
    expect(
      await search(SETTINGS.searxng, json({ results, unresponsive_engines: [] }), { period: 'month' }),
    ).toMatchObject({
      status: 'ok',
      content: RESULT,
      request: { method: 'GET', path: '/search', query: { q: QUERY, format: 'json', time_range: 'month' } },
    });
  });

  test('Brave', async () => {
    const results = [{ ...a, title: 'Q&amp;A', description: 'One. 2. Two', page_age: '2026-01-02' }, b];
    expect(await search(SETTINGS.brave, json({ type: 'search', web: { results } }), { period: 'week' })).toMatchObject({
      status: 'ok',
      content: RESULT,
      request: {
        path: '/res/v1/web/search',
        query: { q: QUERY, count: '2', freshness: 'pw' },
        headers: { 'x-subscription-token': KEY },
      },
    });
  });

  test('Tavily', async () => {
    const results = [{ ...a, content: 'One. 2. Two', published_date: '2026-01-02' }, b];
    const { content, request } = await search(SETTINGS.tavily, json({ results }), { period: 'day' });
    expect(content).toBe(RESULT);
    expect(request).toMatchObject({ method: 'POST', path: '/search', headers: { authorization: `Bearer ${KEY}` } });
    expect(JSON.parse(request.body)).toEqual({ query: QUERY, max_results: 2, time_range: 'day' });
  });
});

test.each([
  ['nothing found', 'brave', json({ type: 'search' }), 'ok', /^No results\.$/],
  [
    'engines that failed',
    'searxng',
    json({ results: [], unresponsive_engines: [['bing', 'CAPTCHA']] }),
    'error',
    /bing: CAPTCHA/,
  ],
  ['JSON turned off', 'searxng', json('Forbidden', 403), 'error', /HTTP 403.*search\.formats/],
  [
    'a page in place of results',
    'tavily',
    (_request, res) => res.end('<html>Sign in'),
    'error',
    /no search results.*Sign in/,
  ],
  ['a dropped connection', 'tavily', (_request, res) => res.destroy(), 'failed', /^Tavily did not answer/],
])('%s is told apart', async (_name, service, respond, status, content) => {
  expect(await search(SETTINGS[service], respond)).toMatchObject({ status, content: expect.stringMatching(content) });
});

describe('Brave', () => {
  const error = (status, code) => json({ type: 'ErrorResponse', error: { status, code, detail: 'No.' } }, status);

  test.each([
    [422, 'SUBSCRIPTION_TOKEN_INVALID', /check BRAVE_API_KEY/],
    [422, 'VALIDATION', /change the query/],
    [429, 'QUOTA_LIMITED', /quota is spent/],
    [429, 'RATE_LIMITED', /search again later/, 2_000],
  ])('has its %i with the code %s explained', async (status, code, advice, timeoutMs) => {
    expect(await search(SETTINGS.brave, error(status, code), {}, timeoutMs)).toMatchObject({
      status: 'error',
      content: expect.stringMatching(advice),
    });
  });

  test('is asked again after its limit for one second', async () => {
    const answers = [error(429, 'RATE_LIMITED'), json({ type: 'search' })];
    expect((await search(SETTINGS.brave, (...args) => answers.shift()(...args))).content).toBe('No results.');
  });
});

test('a service that stays silent is given up on', async () => {
  expect((await search(SETTINGS.brave, () => undefined, {}, 50)).content).toContain('within 50 ms');
});

test.each([
  ['an error', json({ detail: `Bad key ${KEY}` }, 401)],
  ['an error, where it is cut', json(`${'x'.repeat(488)}${KEY}`, 500)],
  ['a result', json({ results: [{ title: KEY, url: `https://a.example/?key=${encodeURIComponent(KEY)}` }] })],
])('a key that the service echoes in %s is removed', async (_name, respond) => {
  const { content } = await search(SETTINGS.tavily, respond);
  expect(content).toContain('[redacted]');
  expect(content).not.toContain('search-key');
});

test("a password in SearXNG's address is sent as a header, and never shown", async () => {
  const echo = (request, res) => res.writeHead(401).end(`${request.headers.authorization} p@ss-word`);
  const { content, request } = await search(
    (url) => ({ SEARXNG_URL: `${url.replace('//', '//me:p%40ss-word@')}/search` }),
    echo,
  );
  expect(request).toMatchObject({ path: '/search', headers: { authorization: `Basic ${btoa('me:p@ss-word')}` } });
  expect(content).toMatch(/: Basic \[redacted\] \[redacted\]$/);
});

test("only the service's own address is opened: a redirect to another private one is refused", async () => {
  const other = await loopbackServer();
  onTestFinished(other.close);
  const { content } = await search(SETTINGS.brave, (_request, res) =>
    res.writeHead(302, { location: other.url }).end(),
  );
  expect(content).toContain('HOLDFAST_ALLOW_HOSTS');
  expect(other.requests).toEqual([]);
});

test('HOLDFAST_SEARCH chooses among the services that are set up, and no other', () => {
  const both = { BRAVE_API_KEY: 'b', TAVILY_API_KEY: 't' };
  const chosen = (environment) => searchSettingsOf(readSettings(environment));
  expect(chosen({})).toBeUndefined();
  expect(chosen(both)).toEqual({ service: 'brave', baseUrl: 'https://api.search.brave.com', apiKey: 'b' });
  expect(chosen({ ...both, HOLDFAST_SEARCH: 'tavily' })).toEqual({
    service: 'tavily',
    baseUrl: 'https://api.tavily.com',
    apiKey: 't',
  });
  expect(() => chosen({ ...both, HOLDFAST_SEARCH: 'searxng' })).toThrow('HOLDFAST_SEARCH: needs SEARXNG_URL');
});

test('a worker with no service gives a tool error that names the settings', async () => {
  const { result } = await googleSearchTool({ type: 'google_search' }, undefined).call({ query: 'a' }, {});
  expect(result).toEqual({ status: 'failed', content: expect.stringContaining('SEARXNG_URL') });
});
