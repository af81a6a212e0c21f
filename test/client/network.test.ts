import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { framesOf } from '../../src/client/frames.js';
import { Holdfast } from '../../src/client/index.js';
import { rest } from '../support/http-client.js';
import { loopbackServer } from '../support/loopback-server.js';

/** A client behind a proxy that answers each request with the next of `answers`, and from then on with the last. */
async function behindProxy(answers, options?) {
  const proxy = await loopbackServer((_request, res) => (answers[proxy.requests.length - 1] ?? answers.at(-1))(res));
  onTestFinished(proxy.close);
  const waits = [];
  const onRetry = (cause, waitMs) => waits.push({ cause: cause.message, waitMs });
  return { ...proxy, waits, client: new Holdfast({ url: `${proxy.url}/under/`, key: 'sd_key', onRetry, ...options }) };
}

const reply = (status, body, headers?) => (res) => res.writeHead(status, headers).end(body);
const stream = (text, then?) => (res) =>
  res.writeHead(200, { 'Content-Type': 'text/event-stream' }).write(text, () => then?.(res));
const frame = (id, event = 'text_delta') => `id: ${id}\nevent: ${event}\ndata: {"text":"${id}"}\n\n`;
const cut = (res) => res.destroy();
const close = (res) => res.end();

test("a start is sent again under one key, through a proxy's errors and after a rate limit's wait", async () => {
  const limited = reply(429, '{"error":"Slow down"}', { 'Retry-After': '1' });
  const { client, requests, waits } = await behindProxy([cut, reply(502, '<html>'), limited, reply(202, '{"id":"r"}')]);
  expect((await client.start('desk')).id).toBe('r');
  await client.start('desk');

  const keys = requests.map(({ headers }) => headers['idempotency-key']);
  expect(keys.map((key) => key === keys[0])).toEqual([true, true, true, true, false]);
  expect(requests[0].url).toBe('/under/v1/invoke/desk');
  expect(waits.slice(1).map(({ cause }) => cause)).toEqual(['The server answered 502 Bad Gateway', 'Slow down']);
  expect(waits[2].waitMs).toBeGreaterThanOrEqual(1000);
});

test('a stream that ends in mid-frame, or falls silent, goes on after its last whole event', async () => {
  const answers = [stream(frame(1) + frame(2).slice(0, -1), close), stream(frame(2)), stream(frame(3, 'completed'))];
  const { client, requests } = await behindProxy(answers, { silenceMs: 1_000 });
  expect((await rest(client.run('r').events())).map(({ id }) => id)).toEqual([1, 2, 3]);
  expect(requests.map(({ headers }) => headers['last-event-id'])).toEqual([undefined, '1', '2']);
});

test('a download that is cut short is fetched again, and the key does not follow it to another origin', async () => {
  const half = (res) => res.writeHead(200, { 'Content-Length': 10 }).write('01234', () => res.destroy());
  const bucket = await behindProxy([half, reply(200, '0123456789')]);
  const { client } = await behindProxy([reply(302, '', { Location: bucket.url })]);
  expect(await (await client.download('a')).text()).toBe('0123456789');
  expect(bucket.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
});

test.each([
  ['only errors', reply(503, '{"error":"MongoDB is away"}'), { status: 503, message: /MongoDB is away$/ }],
  ['only empty streams', stream(':\n\n', close), { message: /closed before the run ended$/ }],
  ['only broken connections', cut, { message: /^Gave up on http\S+ after .*: other side closed$/ }],
])('a server that gives %s is given up on, with the cause and the id of the run', async (_, always, expected) => {
  const { client } = await behindProxy([always], { retryForMs: 150 });
  await expect(client.run('r').result()).rejects.toMatchObject({
    ...{ name: 'HoldfastError', runId: 'r', status: expected.status },
    message: expect.stringMatching(expected.message),
  });
});

test('an abort ends the wait between two tries', async () => {
  const controller = new AbortController();
  const onRetry = () => queueMicrotask(() => controller.abort(new Error('Enough')));
  const { client, requests } = await behindProxy([reply(429, '', { 'Retry-After': '500' })], { onRetry });
  await expect(client.invoke('desk', { signal: controller.signal })).rejects.toThrow('Enough');
  expect(requests).toHaveLength(1);
});

test("another site's page is named as such, and not retried", async () => {
  const { client, waits } = await behindProxy([reply(200, '<html>')]);
  await expect(client.start('desk')).rejects.toThrow("is not Holdfast's");
  await expect(client.run('r').result()).rejects.toThrow("is not Holdfast's");
  expect(waits).toEqual([]);
});

test('bad arguments are refused by name before anything is sent, and a printed client shows no key', async () => {
  const { client, url, requests } = await behindProxy([cut]);
  expect(() => new Holdfast({ url: url.replace('http://', ''), key: 'sd_key' })).toThrow(/^url must/);
  expect(() => new Holdfast({ url, key: undefined })).toThrow(/^key must/);
  expect(() => new Holdfast({ url, key: 'sd_key', retryForMs: Number.NaN })).toThrow(/^retryForMs must/);
  await expect(client.invoke(undefined)).rejects.toThrow('undefined is not an id');
  await expect(client.run('..').status()).rejects.toThrow('".." is not an id');
  await expect(client.invoke('desk', { files: ['orders.csv'] })).rejects.toThrow(/^files\[0\] must/);
  await expect(client.invoke('desk', { files: [new Blob(['a'])] })).rejects.toThrow(/^files\[0\] must/);
  expect(requests).toEqual([]);
  expect(inspect([client, client.run('r')], { depth: 9 })).not.toContain('sd_key');
});

test('frames are the same however their bytes are split, and with either line end', async () => {
  const text = ':\n\nid: 7\nevent: a\ndata: "日本 \u2028é"\n\ndata:1\ndata: 2\n\ndata: cut';
  const property = fc.asyncProperty(fc.array(fc.nat(80)), fc.constantFrom('\n', '\r\n'), async (places, lineEnd) => {
    const bytes = Buffer.from(text.replaceAll('\n', lineEnd));
    const edges = [0, ...places.sort((a, b) => a - b)];
    const chunks = edges.map((from, at) => bytes.subarray(from, edges[at + 1]));
    expect(await rest(framesOf(chunks))).toEqual([{ id: '7', event: 'a', data: '"日本 \u2028é"' }, { data: '1\n2' }]);
  });
  await fc.assert(property, { seed: 1 });
});
