import { onTestFinished } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { Models } from '../../src/models/models.js';
import { settingPrefix } from '../../src/models/presets.js';
import { loopbackServer } from '../support/loopback-server.js';

export const PIXELS = {
  kind: 'image',
  contentType: 'image/png',
  storedName: 'dot.png',
  content: { hash: 'h', size: 70 },
};
export const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);
export const PNG_URL = `data:image/png;base64,${PNG.toString('base64')}`;

/** Makes one request of a model on loopback, with no run around it. Gives what was sent, streamed and returned or thrown. */
export async function ask(name, turn, { api, timeouts, ...request } = {}) {
  const server = await loopbackServer((_request, res) => turn(res));
  onTestFinished(server.close);
  const prefix = settingPrefix(name.split('/')[0]);
  const { accounts } = readSettings({
    [`${prefix}_BASE_URL`]: `${server.url}/v1`,
    [`${prefix}_API_KEY`]: 'the-key',
    ...(api && { [`${prefix}_API`]: api }),
  });
  const models = new Models({
    accounts,
    overrides: {},
    timeouts: { firstChunkMs: 60_000, idleMs: 60_000, ...timeouts },
  });
  const model = await models.get({ name }).open();
  const shown = { streamed: '', voided: '' };
  const outcome = await model
    .respond({
      messages: [{ role: 'user', text: 'Hi.', files: [] }],
      tools: [],
      parameters: {},
      without: [],
      readFile: async () => PNG,
      onText(text, startsOver) {
        if (startsOver) Object.assign(shown, { voided: shown.streamed, streamed: '' });
        shown.streamed += text;
      },
      signal: new AbortController().signal,
      ...request,
    })
    .catch((failure) => ({ failure }));
  return { ...outcome, ...shown, body: JSON.parse(server.requests[0]?.body ?? 'null') };
}

export const user = (text) => ({ role: 'user', text, files: [] });
export const called = (...ids) => ({
  role: 'assistant',
  text: '',
  origin: 'elsewhere',
  calls: ids.map((id) => ({ id, providerId: `call_${id}`, name: 'look', arguments: '{}' })),
});
export const resultOf = (id, attached?) => ({
  role: 'tool',
  call: { id, providerId: `call_${id}` },
  text: `Result ${id}.`,
  isError: false,
  attached,
});
