// @module-tag soak
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, inject, test } from 'vitest';
import { DataFolder } from '../../src/config/data-folder.js';
import { readSettings } from '../../src/config/settings.js';
import { openBlobs } from '../../src/server/connect.js';
import { BlobLinks } from '../../src/store/blobs/blob-links.js';
import { SecretKey } from '../../src/store/secret-key.js';
import { eventually } from '../support/environment.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { say } from '../support/scripted-model.js';

const MB = 1024 * 1024;
const SECRET_KEY = `not-${ADMIN_KEY}`;

describe.each([
  ['on disk', () => ({})],
  ['in S3', () => inject('shared').s3],
])('200 MB of files %s', (place, settings) => {
  const holdfast = useHoldfast(() => ({ ...settings(), HOLDFAST_SECRET_KEY: SECRET_KEY }));
  const download = { filename: 'a.txt', contentType: 'text/plain' };

  test.runIf(process.platform === 'linux')('pass through the API process without being held there', async () => {
    const [api] = holdfast.processes;
    const links = new BlobLinks(holdfast.url, new SecretKey(SECRET_KEY));
    const store = await openBlobs(readSettings(holdfast.env), new DataFolder(holdfast.dataDir), links);
    const script = holdfast.model.script(say('Done.'), say('Done.'));
    const { slug } = await holdfast.agent(script);
    const roundTrip = async (megabytes) => {
      const body = new FormData();
      for (let at = 0; at < 10; at++) body.append('files', new Blob([Buffer.alloc(megabytes * MB), `${at}`]), 'a.bin');
      const { id } = (await holdfast.admin('POST', `/agents/${slug}/runs`, body)).body;
      await eventually(async () => (await holdfast.status(id)).status === 'completed');
      // With S3 a download never comes through the API.
      if (place === 'in S3') return;
      const [key, size] = [`${randomUUID()}/blob`, 10 * megabytes * MB];
      await store.put(key, Buffer.alloc(size));
      let received = 0;
      for await (const chunk of (await fetch(await store.signedUrl(key, { ...download, size }))).body)
        received += chunk.length;
      expect(received).toBe(size);
    };
    const peak = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${api.pid}/status`, 'utf8'))[1]) * 1024;

    await roundTrip(0.5);
    writeFileSync(`/proc/${api.pid}/clear_refs`, '5');
    const before = peak();
    await roundTrip(20);
    // Spent chunks wait for the collector, so the peak does rise, but by an amount that the size has no part in.
    expect((peak() - before) / MB).toBeLessThan(150);
  });
});
