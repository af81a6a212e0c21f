import { expect } from 'vitest';
import { answer } from '../../support/http-client.js';
import type { Surface } from './surface.js';

const errored = (type, code) => ({ status: 200, body: { status: 'errored', error: { type, code } } });

export const invoke: Surface = {
  name: 'Invoke',
  start: (client, { invocationId }, topic, headers) =>
    client.send(`/v1/invoke/${invocationId}`, { body: { inputs: { topic } }, headers }),
  finish: (_client, started) => answer(started),
  read: (client, runId) => client.send(`/v1/runs/${runId}`),
  endings: {
    completed: (text) => ({ status: 200, body: { status: 'completed', output: { text } } }),
    timeout: errored('timeout', 'timeout'),
    modelError: errored('execution_error', 'model_error'),
  },
  reading: ({ id, text }) => ({ id, status: 'completed', output: { text } }),
  refusal: () => ({ error: expect.any(String) }),
};
