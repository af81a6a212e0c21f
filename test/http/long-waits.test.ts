import { expect, onTestFinished, test, vi } from 'vitest';
import { untilReleased } from '../../src/http/connection.js';
import { EventStream } from '../../src/http/event-stream.js';
import { Listener } from '../../src/http/listener.js';

async function get(handler) {
  const listener = await Listener.open('127.0.0.1', 0, 'PORT');
  onTestFinished(() => listener.close(AbortSignal.timeout(100)));
  listener.serve(handler);
  return (await fetch(`http://127.0.0.1:${listener.port}`)).text();
}

test('a connection has no timeout while it waits for its answer', async () => {
  expect(await get((req, res) => res.end(String(req.socket.timeout ?? 0)))).toBe('0');
});

test('a stream with nothing to say is kept alive with comments', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const text = await get((_req, res) => {
    const stream = new EventStream(res, untilReleased(res, new AbortController().signal));
    vi.advanceTimersByTime(30_000);
    stream.end({ data: 'last' });
  });
  expect(text).toBe(':\n\n:\n\ndata: "last"\n\n');
});
