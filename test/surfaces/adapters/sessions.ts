import { expect } from 'vitest';
import { answer } from '../../support/http-client.js';
import { USAGE } from '../../support/scripted-model.js';
import type { Surface } from './surface.js';

const BASE = '/api/v1/builtin-agents';

export const sessions: Surface = {
  name: 'Sessions',
  start: (client, { slug }, topic, headers) =>
    client.send(`${BASE}/${slug}/invoke`, { body: { input: { topic } }, headers }),
  finish: (_client, started) => answer(started),
  // This API shows a run only as the session that it began, which has its id.
  read: (client, runId) => client.send(`${BASE}/sessions/${runId}`),
  endings: {
    completed: (summary) => ({ status: 200, body: { summary, findings: {} } }),
    timeout: { status: 502, body: { status: 502, code: 'timeout' } },
    modelError: { status: 502, body: { status: 502, code: 'model_error' } },
  },
  reading: ({ id, agent }) => ({
    id,
    agent,
    billed_input_tokens: USAGE.prompt_tokens,
    billed_output_tokens: USAGE.completion_tokens,
  }),
  refusal: (status) => ({ status, title: expect.any(String), detail: expect.any(String), error: expect.any(String) }),
};
