import { expect } from 'vitest';
import { eventually } from '../../support/environment.js';
import { answer } from '../../support/http-client.js';
import type { Surface } from './surface.js';

const CODES = {
  401: 'AUTHENTICATION_REQUIRED',
  402: 'INSUFFICIENT_CREDITS',
  403: 'APP_SCOPE_RESTRICTED',
  404: expect.stringMatching(/^(AGENT|RUN)_NOT_FOUND$/),
  409: 'CONFLICT',
  429: 'RATE_LIMITED',
};

export const trigger: Surface = {
  name: 'Trigger',
  start: (client, { slug }, topic, headers) =>
    client.send('/api/v1/runs', { body: { appId: slug, inputs: { topic } }, headers }),
  async finish(client, started) {
    expect(started.status).toBe(202);
    const { id } = await started.json();
    return eventually(async () => {
      const { body } = await answer(trigger.read(client, id));
      return body.completedAt && body;
    });
  },
  read: (client, runId) => client.send(`/api/v1/runs/${runId}`),
  endings: {
    completed: (text) => ({ status: 'completed', result: { text }, errorCode: null }),
    timeout: { status: 'failed', errorCode: 'TIMEOUT' },
    modelError: { status: 'failed', errorCode: 'EXECUTION_FAILED' },
  },
  reading: ({ id, text }) => ({ id, threadId: id, status: 'completed', result: { text } }),
  refusal: (status) => ({ error: CODES[status], message: expect.any(String) }),
};
