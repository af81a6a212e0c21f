import { expect } from 'vitest';
import { answer, frames, rest } from '../../support/http-client.js';
import type { Surface } from './surface.js';

const TYPES = {
  401: 'unauthorized',
  402: 'insufficient_balance',
  403: 'forbidden',
  404: 'not_found',
  409: 'conflict',
  429: 'rate_limit',
};

const wireId = (runId) => `run_${runId.replaceAll('-', '')}`;

export const runs: Surface = {
  name: 'Runs',
  start: (client, { slug }, topic, headers) =>
    client.send(`/v1/agents/${slug}/runs`, { body: { input: { topic } }, headers }),
  async finish(client, started) {
    expect(started.status).toBe(201);
    const { id } = await started.json();
    await rest(frames(await client.send(`/v1/runs/${id}/events`)));
    return (await answer(client.send(`/v1/runs/${id}`))).body;
  },
  read: (client, runId) => client.send(`/v1/runs/${wireId(runId)}`),
  endings: {
    completed: (text) => ({ status: 'done', output: { text } }),
    timeout: { status: 'error', error: { type: 'timeout', code: 'timeout' } },
    modelError: { status: 'error', error: { type: 'internal', code: 'model_error' } },
  },
  reading: ({ id, text }) => ({ id: wireId(id), status: 'done', input: { topic: 'tides' }, output: { text } }),
  refusal: (status) => ({ error: { type: TYPES[status], message: expect.any(String) } }),
};
