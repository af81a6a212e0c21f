import { randomBytes, randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { parse as parseDisposition } from 'content-disposition';
import { beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { DataFolder } from '../../src/config/data-folder.js';
import { readSettings } from '../../src/config/settings.js';
import { openBlobs } from '../../src/server/connect.js';
import { BlobLinks } from '../../src/store/blobs/blob-links.js';
import { SecretKey } from '../../src/store/secret-key.js';
import { eventually } from '../support/environment.js';
import { form } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { loopbackServer } from '../support/loopback-server.js';
import { bash, say } from '../support/scripted-model.js';

const SECRET_KEY = `not-${ADMIN_KEY}`;

describe.each([
  ['on disk', () => ({})],
  ['in S3', () => inject('shared').s3],
])('blobs %s', (place, settings) => {
  const holdfast = useHoldfast(() => ({ ...settings(), HOLDFAST_SECRET_KEY: SECRET_KEY }));
  const download = { filename: 'a.txt', contentType: 'text/plain', size: 5 };
  let store;

  beforeAll(async () => {
    const links = new BlobLinks(holdfast.url, new SecretKey(SECRET_KEY));
    store = await openBlobs(readSettings(holdfast.env), new DataFolder(holdfast.dataDir), links);
  });

  async function stored(folder = randomUUID()) {
    await store.put(`${folder}/blob`, Buffer.from('hello'));
    return `${folder}/blob`;
  }

  test.each([0, 1, 12 * 1024 * 1024])('keep a stream of %i bytes exactly', async (size) => {
    const [key, bytes] = [`${randomUUID()}/blob`, randomBytes(size)];
    await store.put(key, Readable.from([bytes]));
    expect((await buffer(await store.read(key))).equals(bytes)).toBe(true);
  });

  test('leave nothing under the key of a put that broke off', async () => {
    async function* broken() {
      yield Buffer.from('half');
      throw new Error('Broke off');
    }
    await expect(store.put('broken/blob', Readable.from(broken()))).rejects.toThrow('Broke off');
    expect(await store.read('broken/blob')).toBeUndefined();
  });

  test('are removed by folder, and no others with them', async () => {
    const folder = randomUUID();
    const [doomed, neighbour] = [await stored(folder), await stored(`${folder}-2`)];
    await store.removeAll(folder);
    expect(await store.read(doomed)).toBeUndefined();
    expect(String(await buffer(await store.read(neighbour)))).toBe('hello');
  });

  test('are removed by folder but for those that are to be kept', async () => {
    const folder = randomUUID();
    for (const name of ['kept', 'doomed']) await store.put(`${folder}/${name}`, Buffer.from(name));
    await store.removeAll(folder, new Set([`${folder}/kept`]));
    expect(await Readable.from(store.keys(folder)).toArray()).toEqual([`${folder}/kept`]);
  });

  test('are served by a signed URL until it expires, and not by an altered one', async () => {
    const key = await stored();
    const url = await store.signedUrl(key, download);
    const other = new URL(await store.signedUrl(await stored(), download));
    other.search = new URL(url).search;
    const brief = await store.signedUrl(key, download, 1);

    expect(await (await fetch(url)).text()).toBe('hello');
    expect((await fetch(other)).status).toBe(403);
    expect((await fetch(url.replace(/(expires=)/i, '$11'))).ok).toBe(false);
    await eventually(async () => !(await fetch(brief)).ok);
  });

  test("carry a run's upload to the sandbox, and its artifact out by a redirect that needs no key and lasts an hour", async () => {
    const script = holdfast.model.script(bash('tr a-z A-Z < inputs/in.txt > "outputs/résumé 日本.html"'), say('Done.'));
    const agent = await holdfast.agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
    const { id, output } = await agent.run(form({}, ['in.txt', '<b>text</b>']));
    const redirect = await holdfast.fetch(`/v1/artifacts/${output.artifacts[0].id}`, { redirect: 'manual' });
    const location = new URL(redirect.headers.get('location'));
    const file = await fetch(location);

    expect([redirect.status, redirect.headers.get('x-run-id')]).toEqual([302, id]);
    expect(await file.text()).toBe('<B>TEXT</B>');
    const disposition = /^attachment; .*filename\*=UTF-8''r%C3%A9sum%C3%A9%20%E6%97%A5%E6%9C%AC\.html$/;
    if (place === 'in S3') {
      expect(location.origin).toBe(holdfast.env.S3_ENDPOINT);
      expect(Object.fromEntries(location.searchParams)).toMatchObject({
        'X-Amz-Expires': '3600',
        'response-content-disposition': expect.stringMatching(disposition),
      });
      expect(holdfast.filesIn('blobs')).toEqual([]);
    } else {
      expect((Number(location.searchParams.get('expires')) * 1000 - Date.now()) / 3_600_000).toBeCloseTo(1, 1);
      expect(Object.fromEntries(file.headers)).toMatchObject({
        'content-type': 'text/html',
        'content-disposition': expect.stringMatching(disposition),
        'x-content-type-options': 'nosniff',
      });
    }
  });

  test.each(['résumé.txt', 'a "b"; c=%41.txt', 'line\r\nX-Break: 1', '📊 #1?.csv'])(
    'download as an attachment named %j',
    async (filename) => {
      const url = new URL(await store.signedUrl(await stored(), { ...download, filename }));
      const response = await fetch(url);
      // For S3 the header is a parameter of the signed URL.
      const header =
        url.searchParams.get('response-content-disposition') ?? response.headers.get('content-disposition');
      expect(await response.text()).toBe('hello');
      expect(header).toMatch(/^[ -~]+$/);
      expect(parseDisposition(header)).toMatchObject({ type: 'attachment', parameters: { filename } });
    },
  );

  test('count toward readiness', async () => {
    expect(await (await holdfast.fetch('/readyz')).json()).toEqual({ status: 'ready' });
  });
});

test('S3 URLs are signed for the public endpoint', async () => {
  const { s3 } = inject('shared');
  const publicEndpoint = s3.S3_ENDPOINT.replace('127.0.0.1', 'localhost');
  const store = await openBlobs(readSettings({ ...s3, S3_PUBLIC_ENDPOINT: publicEndpoint }));
  await store.put('public/blob', Buffer.from('hello'));
  const url = await store.signedUrl('public/blob', { filename: 'a', contentType: 'text/plain' });
  expect(new URL(url).origin).toBe(publicEndpoint);
  expect(await (await fetch(url)).text()).toBe('hello');
});

test("a custom S3 endpoint is sent none of the SDK's optional checksums", async () => {
  const server = await loopbackServer((_request, res) => res.end());
  onTestFinished(server.close);
  const store = await openBlobs(readSettings({ ...inject('shared').s3, S3_ENDPOINT: server.url }));
  await store.put('a/blob', Readable.from([Buffer.from('hello')]));
  await buffer(await store.read('a/blob'));
  const url = await store.signedUrl('a/blob', { filename: 'a', contentType: 'text/plain' });

  expect(server.requests.map(({ method, body }) => [method, body])).toEqual([
    ['PUT', 'hello'],
    ['GET', ''],
  ]);
  expect(JSON.stringify([server.requests, url])).not.toMatch(/checksum|aws-chunked/i);
});
