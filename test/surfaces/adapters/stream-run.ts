import { expect } from 'vitest';
import { eventsOf, said } from '../../stream-run/client.js';
import type { Surface } from './surface.js';

export const streamRun: Surface = {
  name: 'Stream-run',
  // The suite's agents are agent files, which this API runs by key and may not redefine.
  start: (client, { slug }, topic, headers) =>
    client.send(`/v2/agents/${slug}/stream-task`, { body: { message: said('Begin.'), variables: { topic } }, headers }),
  finish: async (_client, started) => (await eventsOf(started)).at(-1),
  read: (client, runId, { slug }) => client.send(`/v2/agents/${slug}/tasks/${runId}`),
  endings: {
    completed: (last_message) => ({ type: 'event.agents.inactive', data: { last_message, finish_reason: 'stop' } }),
    timeout: { type: 'agents.timeout' },
    modelError: { type: 'event.agents.errored', data: { code: 500 } },
  },
  reading: ({ id, text }) => ({ id, kind: 'task', status: { state: 'completed', message: { parts: [{ text }] } } }),
  refusal: () => ({ message: expect.any(String), code: expect.any(String) }),
};
