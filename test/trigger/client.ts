import { expect } from 'vitest';
import { eventually } from '../support/environment.js';
import { answer } from '../support/http-client.js';

/** The Trigger API as one key sees it. */
export function triggerClient(holdfast, key = holdfast.key) {
  const send = (path, init?) => answer(holdfast.fetch(`/api/v1${path}`, { key, ...init }));
  const get = async (id) => (await send(`/runs/${id}`)).body;
  /** Gives the run's id at once. */
  const begin = async (body) => {
    const created = await send('/runs', { body });
    expect(created, JSON.stringify(created.body)).toMatchObject({ status: 202 });
    return created.body.id;
  };
  const ended = (id) => eventually(() => get(id).then((run) => run.completedAt && run));
  return {
    send,
    get,
    begin,
    ended,
    run: async (body) => ended(await begin(body)),
    cancel: (id) => send(`/runs/${id}/cancel`, { method: 'POST' }),
    ids: async (path) => (await send(path)).body.runs.map(({ id }) => id),
  };
}

/** A form with text fields, and files as `[name, content]`. */
export function formOf(fields, ...files) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) body.append(name, value);
  for (const [name, content] of files) body.append('files', new Blob([content]), name);
  return body;
}

export const refusal = (status, error, message = /./) => ({
  status,
  body: { error, message: expect.stringMatching(message) },
});
