import { readSettings } from '../../src/config/settings.js';
import { Models } from '../../src/models/models.js';

/** The models of a process with these settings. */
export function modelsOf(environment) {
  const { accounts, MODEL_FIRST_CHUNK_TIMEOUT_MS, MODEL_IDLE_TIMEOUT_MS } = readSettings(environment);
  const timeouts = { firstChunkMs: MODEL_FIRST_CHUNK_TIMEOUT_MS, idleMs: MODEL_IDLE_TIMEOUT_MS };
  return new Models({ accounts, overrides: {}, timeouts });
}

/** Makes one request with no run around it, for what is too many cases for runs or can't be reached through one. */
export async function callModel(environment, name, request = {}) {
  const model = await modelsOf(environment).get({ name }).open(fetch);
  return model.respond({
    messages: [{ role: 'user', text: 'Hello.', files: [] }],
    tools: [],
    parameters: {},
    without: [],
    onText() {},
    signal: new AbortController().signal,
    ...request,
  });
}
