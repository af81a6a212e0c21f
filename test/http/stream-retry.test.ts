import { EventSource } from 'eventsource';
import { expect, onTestFinished, test } from 'vitest';
import { Listener } from '../../src/http/listener.js';
import { eventually } from '../support/environment.js';

test('a stream that resumes while Holdfast starts keeps trying, and other requests get 503', async () => {
  const listener = await Listener.open('127.0.0.1', 0, 'PORT');
  onTestFinished(() => listener.close(AbortSignal.abort()));
  const url = `http://127.0.0.1:${listener.port}/v1/runs/1/events`;
  const source = new EventSource(url, {
    fetch: (to, init) => fetch(to, { ...init, headers: { ...init.headers, 'Last-Event-ID': '3' } }),
  });
  onTestFinished(() => source.close());
  const states = [];
  source.onerror = () => states.push(source.readyState);

  await eventually(() => states.length > 0);
  expect(states[0]).toBe(EventSource.CONNECTING);
  expect((await fetch(url)).status).toBe(503);
});
