import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { afterAll, expect, test } from 'vitest';
import { decompress } from '../../src/tools/egress/decompress.js';
import { useHoldfast } from '../support/installation.js';
import { loopbackServer } from '../support/loopback-server.js';
import { call, callAll, say } from '../support/scripted-model.js';

const TEXT = 'Привет, мир';
const page = (head = '') =>
  `<html><head>${head}<title>Отчёт</title><script>hidden()</script></head><body><p>${TEXT}</p></body></html>`;
const html =
  (body, headers = {}, status = 200) =>
  (res) =>
    res.writeHead(status, { 'content-type': 'text/html', ...headers }).end(body);

const other = await loopbackServer();
const PAGES = {
  '/plain': html(page()),
  '/header': html(iconv.encode(page(), 'koi8-r'), { 'content-type': 'text/html; charset=KOI8-R' }),
  '/meta': html(gzipSync(iconv.encode(page('<meta charset="windows-1251">'), 'windows-1251')), {
    'content-encoding': 'gzip',
  }),
  '/moved': html('', { location: '/plain' }, 301),
  '/away': html('', { location: other.url }, 302),
  '/gone': html('<p>No such page</p>', {}, 404),
  '/empty': html('<script>render()</script>'),
  '/bomb': html(gzipSync(Buffer.alloc(11 * 1024 * 1024, 'a')), { 'content-encoding': 'gzip' }),
  '/silent': () => undefined,
};
const site = await loopbackServer((request, res) => PAGES[request.url](res));
const searxng = await loopbackServer((_request, res) =>
  res.end(JSON.stringify({ results: [{ title: 'Report', url: `${site.url}/plain` }] })),
);
afterAll(() => Promise.all([site, other, searxng].map((server) => server.close())));

const holdfast = useHoldfast({ HOLDFAST_ALLOW_HOSTS: `127.0.0.1:${site.port}`, SEARXNG_URL: searxng.url });

async function scrape(urls, tool = {}) {
  const script = holdfast.model.script(callAll(...urls.map((url) => ['web_scraper', { url }])), say('Done.'));
  await (await holdfast.agent(script, { tools: [{ type: 'web_scraper', ...tool }] })).run();
  return script.toolResults();
}
const onSite = (...paths) => paths.map((path) => site.url + path);

test('a page gives the same text in any encoding, compressed or not, with the address that it came from', async () => {
  expect(await scrape(onSite('/plain', '/header', '/meta', '/moved'))).toEqual(
    onSite('/plain', '/header', '/meta', '/plain').map((url) => `Title: Отчёт\nURL: ${url}\n\n${TEXT}`),
  );
});

test('a page that is missing, empty, too large or silent says so', async () => {
  expect(await scrape(onSite('/gone', '/empty', '/bomb'))).toEqual([
    expect.stringMatching(/^HTTP 404\n.*No such page$/s),
    expect.stringMatching(/\[.*no .*text/),
    expect.stringContaining('unpacks to over the limit of 10 MB'),
  ]);
  expect(await scrape(onSite('/silent'), { timeoutMs: 100 })).toEqual([expect.stringContaining('within 100 ms')]);
});

test('only http and https are fetched, and no private address without an allowance', async () => {
  expect(await scrape(['no address', `ftp://127.0.0.1:${site.port}/`, other.url, `${site.url}/away`])).toEqual([
    expect.stringContaining('must be a URL'),
    expect.stringContaining('only http and https'),
    expect.stringContaining('HOLDFAST_ALLOW_HOSTS'),
    expect.stringMatching(/^HTTP 302.*HOLDFAST_ALLOW_HOSTS/s),
  ]);
  expect(other.requests).toEqual([]);
});

test("the operator's SearXNG needs no allowance, and stays closed to other tools", async () => {
  const script = holdfast.model.script(
    call('google_search', { query: 'report' }),
    call('web_scraper', { url: searxng.url }),
    say('Done.'),
  );
  await (await holdfast.agent(script, { tools: [{ type: 'google_search' }, { type: 'web_scraper' }] })).run();
  expect(script.toolResults()).toEqual([
    `1. Report\n   ${site.url}/plain`,
    expect.stringContaining('HOLDFAST_ALLOW_HOSTS'),
  ]);
  expect(searxng.requests).toHaveLength(1);
});

test('with no search service, an agent that searches can be saved, but its run is refused', async () => {
  await holdfast.startForTest('api', { SEARXNG_URL: '' });
  const agent = await holdfast.agent(holdfast.model.script(), { tools: [{ type: 'google_search' }] });
  const response = await agent.invoke();
  expect(response.status).toBe(400);
  expect((await response.json()).error).toMatch(/SEARXNG_URL, BRAVE_API_KEY or TAVILY_API_KEY/);
});

test.each([
  ['br', brotliCompressSync(TEXT)],
  ['deflate', deflateSync(TEXT)],
  ['deflate', deflateRawSync(TEXT)],
  ['GZIP, br', brotliCompressSync(gzipSync(TEXT))],
  ['gzip', gzipSync(TEXT).subarray(0, -8)],
  ['identity', Buffer.from(TEXT)],
])('Content-Encoding: %s is undone (%#)', async (coding, body) => {
  expect(String(await decompress(body, coding))).toBe(TEXT);
});

test('a body that is not compressed as it says is an error', async () => {
  await expect(decompress(Buffer.from(TEXT), 'gzip')).rejects.toThrow("gzip compression can't be undone");
});
