import { randomUUID } from 'node:crypto';
import { Orq } from '@orq-ai/node';
import { expect } from 'vitest';
import { streamEvent } from '../../src/surfaces/stream-run/agents/responses.js';
import { answer } from '../support/http-client.js';

export const said = (text) => ({ role: 'user', parts: [{ kind: 'text', text }] });

/** The fields that a definition must have. They are spelt the same on the wire and in the vendor's client. */
export const definition = ({ model }, fields = {}) => ({
  key: `agent-${randomUUID()}`,
  role: 'Assistant',
  instructions: 'Be brief.',
  path: 'Default',
  settings: {},
  message: said('Hello'),
  model,
  ...fields,
});

/** An event's type without its prefixes. */
export const kindOf = ({ type }) => type.split('.').at(-1);
export const dataOf = (events, kind) => events.filter((event) => kindOf(event) === kind).map(({ data }) => data);

/** The events of a stream as it is on the wire, which must be nothing but `data:` frames with `[DONE]` last. */
export async function eventsOf(pending) {
  const response = await pending;
  const text = await response.text();
  expect(response.status, text).toBe(200);
  const frames = text.split('\n\n').filter((frame) => frame !== ':');
  expect(frames.splice(-2)).toEqual(['data: [DONE]', '']);
  const events = frames.map((frame) => JSON.parse(/^data: (.*)$/s.exec(frame)[1]));
  for (const event of events) expect(streamEvent.parse(event)).toEqual(event);
  return events;
}

/** Reads a stream of the vendor's client, which throws at any event that it doesn't accept. */
export async function reading(pending) {
  const iterator = (await pending)[Symbol.asyncIterator]();
  const events = [];
  const until = async (kind?) => {
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      events.push(next.value.data);
      if (kindOf(next.value.data) === kind) return events;
    }
    expect(kind, JSON.stringify(events.at(-1))).toBeUndefined();
    return events;
  };
  const [{ data }] = await until('execution_started');
  return { until, toEnd: () => until(), taskId: data.agentTaskId };
}

/** A new workspace, with the vendor's client and a plain one on a key that may define agents. */
export async function tenant(holdfast, fields?) {
  const workspace = await holdfast.workspace(fields);
  const admin = async (method, path, body?) => (await holdfast.admin(method, path, body, workspace.slug)).body;
  const writer = await admin('POST', '/keys', { name: 'test', scopes: ['agents:write'], rateLimitPerMinute: 0 });
  const orq = new Orq({ apiKey: writer.key, serverURL: holdfast.url });
  const send = (path, body?, init = {}) => holdfast.fetch(`/v2${path}`, { key: writer.key, body, ...init });
  const open = (body) => reading(orq.agents.streamRun(body));
  const run = async (body) => {
    const stream = await open(body);
    const events = await stream.toEnd();
    return { events, kinds: events.map(kindOf), last: events.at(-1), taskId: stream.taskId };
  };
  return {
    ...{ workspace, writer, admin, orq, send, open, run },
    post: (body, init?) => send('/agents/stream-run', body, init),
    task: async (key, id) => (await answer(send(`/agents/${encodeURIComponent(key)}/tasks/${id}`))).body,
    review: (key, id, { actionId }, review, feedback?) =>
      answer(send(`/agents/${key}/tasks/${id}/actions/${actionId}/review`, { review, feedback })),
  };
}
