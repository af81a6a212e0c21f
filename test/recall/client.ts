import { randomUUID } from 'node:crypto';
import { Orq } from '@orq-ai/node';
import { expect } from 'vitest';
import { answer } from '../support/http-client.js';

/** A new workspace, with the vendor's client and a plain one on a key that may write. */
export async function tenant(holdfast, fields?) {
  const workspace = await holdfast.workspace(fields);
  const keyFor = async (settings) =>
    (await holdfast.admin('POST', '/keys', { name: 'test', ...settings }, workspace.slug)).body.key;
  const writerKey = await keyFor({ scopes: ['agents:write'], rateLimitPerMinute: 0 });
  const send = (method, path, body?, key = writerKey) =>
    answer(holdfast.fetch(`/v2${path}`, { method, key, body: body === undefined ? body : JSON.stringify(body) }));
  return {
    ...workspace,
    keyFor,
    send,
    orq: new Orq({ apiKey: writerKey, serverURL: holdfast.url }),
    /** A knowledge base with one datasource for each of `{name: text}`. */
    async base(texts = {}, settings = {}) {
      const key = `base-${randomUUID()}`;
      await send('POST', '/knowledge', { key, ...settings });
      for (const [display_name, text] of Object.entries(texts)) {
        await send('POST', `/knowledge/${key}/datasources`, { display_name, text });
      }
      return key;
    },
    /** The names of the datasources that a search finds, best first. */
    async sources(base, query, options = {}) {
      const { body } = await send('POST', `/knowledge/${base}/search`, { query, ...options });
      return body.matches.map(({ metadata }) => metadata.datasource_name);
    },
  };
}

export const toolsOf = (...types) => types.map((type) => ({ type }));

export const refusal = (status, code, message) => ({
  status,
  body: { code, message: expect.stringContaining(message) },
});
