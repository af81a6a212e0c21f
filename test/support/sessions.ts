import { expect } from 'vitest';
import { answer, frames } from './http-client.js';

export const SESSIONS_API = '/api/v1/builtin-agents';

/** A client of the Sessions API. An answer is `{status, body}`, and `send` gives the run's id too. */
export function sessionsApi(holdfast, key?) {
  const fetch = (path, init = {}) => holdfast.fetch(SESSIONS_API + path, { key, ...init });
  const call = (path, body?, init = {}) => answer(fetch(path, { body, ...init }));
  const session = (id) => ({
    id,
    get: async () => (await call(`/sessions/${id}`)).body,
    async send(text, init = {}) {
      const response = await fetch(`/sessions/${id}/messages`, { body: { text }, ...init });
      return { ...(await answer(response)), runId: response.headers.get('x-run-id') };
    },
    /** Resolves once the message has its place in the thread. `ended` gives the last frame's data. */
    async begin(text, init = {}) {
      const response = await fetch(`/sessions/${id}/messages?stream=true`, { body: { text }, ...init });
      expect(response.status).toBe(200);
      return { runId: response.headers.get('x-run-id'), ended: lastFrame(response) };
    },
  });
  return {
    fetch,
    call,
    session,
    async open(agent, title?) {
      const opened = await call('/sessions', { agent: agent.slug, title });
      expect(opened, JSON.stringify(opened.body)).toMatchObject({ status: 200 });
      return session(opened.body.id);
    },
  };
}

/** Undefined if the server died first. */
async function lastFrame(response) {
  let last;
  try {
    for await (const { data } of frames(response)) last = data;
    return last;
  } catch {
    return undefined;
  }
}
