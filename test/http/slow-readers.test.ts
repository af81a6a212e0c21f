import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text as textOf } from 'node:stream/consumers';
import fc from 'fast-check';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { MB } from '../../src/domain/bytes.js';
import { parseJson, stringifyJson } from '../../src/domain/json/json.js';
import { jsonPieces, PIECE_LENGTH } from '../../src/http/json-pieces.js';
import { writeJson } from '../../src/http/json-response.js';
import { Listener } from '../../src/http/listener.js';
import { DiskBlobs } from '../../src/store/blobs/disk-blobs.js';
import { eventually, tempFolder } from '../support/environment.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { say } from '../support/scripted-model.js';
import { testStore } from '../support/store.js';

/** More than the kernel's buffers take, with characters that are escaped and that take two code units. */
const LONG = `é"\n😀${'x'.repeat(994)}`.repeat(10_000);

/** Gives a response whose body is not being read. */
async function unread(url, { body, ...options } = {}) {
  const [response] = await once(request(url, { agent: false, ...options }).end(body), 'response');
  onTestFinished(() => void response.destroy());
  return response;
}

describe('on each API', { tags: 'soak' }, () => {
  const holdfast = useHoldfast({ SEND_TIMEOUT_MS: '2000', LOG_LEVEL: 'debug' });
  let routes;

  beforeAll(async () => {
    const agent = await holdfast.agent(holdfast.model.always(say(LONG)));
    const { id } = await agent.run();
    const [run, log] = [`/v1/runs/run_${id.replaceAll('-', '')}`, `/admin/v1/workspaces/default/runs/${id}/events`];
    const message = { role: 'user', parts: [{ kind: 'text', text: 'Go.' }] };
    routes = [
      [`/v1/runs/${id}`],
      [`/v1/runs/${id}?stream=1`],
      [`${run}/events?deltas=1`],
      [`${run}/events/list`],
      [log],
      [`${log}?stream=1`],
      [`/api/v1/builtin-agents/${agent.slug}/invoke?stream=1`, { input: {} }],
      [`/v2/agents/${agent.slug}/stream-task`, { message }],
    ];
  });

  const open = ([path, body], at) =>
    unread(holdfast.url + path, {
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
      headers: {
        Authorization: `Bearer ${path.startsWith('/admin') ? ADMIN_KEY : holdfast.key}`,
        'Idempotency-Key': `reader-${at}`,
        'X-Request-Id': `reader-${at}`,
      },
    });

  test('a client that reads nothing is dropped, sees that its answer broke off, and gets it whole by asking again', async () => {
    const responses = await Promise.all(routes.map(open));
    const isDropped = (_route, at) =>
      new RegExp(`"reader-${at}".*A caller went away`).test(holdfast.processes[0].stderr);
    await eventually(() => routes.every(isDropped));
    for (const response of responses) await expect(textOf(response)).rejects.toThrow('aborted');

    for (const [at, route] of routes.entries()) {
      const response = await open(route, at);
      const body = await textOf(response);
      const documents = response.headers['content-type'].includes('json') ? [body] : body.match(/(?<=^data: )\{.*/gm);
      const last = JSON.stringify(JSON.parse(documents.at(-1)));
      expect(last.includes(JSON.stringify(LONG)), route[0]).toBe(true);
    }
  });
});

test('the readers of a run that has ended share one copy of a large event, by whichever way they read it', async () => {
  const store = await testStore({ blobs: new DiskBlobs(tempFolder()) });
  onTestFinished(() => store.close());
  const runId = randomUUID();
  const ending = { status: 'completed', text: 'x'.repeat(100_000), artifacts: [] };
  await store.events.insert(runId, { id: randomUUID(), seq: 1, at: 0, type: 'run_ended', ending });

  const [[paged], { value: streamed }, { end }] = await Promise.all([
    store.events.after(runId, 0),
    store.events.stream(runId, 0).next(),
    store.events.head(runId),
  ]);
  expect(end.ending).toEqual(ending);
  expect(new Set([paged, streamed, end]).size).toBe(1);
});

describe('a listener', () => {
  /** Its sweeps go by a clock that the test moves. A request's path stands for its run. */
  async function serve(handler) {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    const listener = await Listener.open('127.0.0.1', 0, 'PORT');
    listener.dropSlowReaders(60_000);
    const served = [];
    listener.serve((req, res) => {
      served.push(res);
      res.setHeader('X-Run-Id', req.url).flushHeaders();
      void handler(req, res);
    });
    onTestFinished(() => {
      vi.useRealTimers();
      for (const res of served) res.destroy();
      return listener.close(AbortSignal.abort());
    });
    const dropped = () => served.map(({ req }) => req.socket.destroyed);
    return { url: `http://127.0.0.1:${listener.port}`, served, dropped };
  }
  const sendLong = (_req, res) => writeJson(res, LONG).then(() => res.end());

  test('queues only a piece for a client that pauses, and keeps it for as long as it goes on reading', async () => {
    const { url, served } = await serve(sendLong);
    const response = await unread(url);
    const chunks = [];
    let sentAtPause;
    for await (const chunk of response) {
      chunks.push(chunk);
      const [{ req, writableLength }] = served;
      expect(writableLength).toBeLessThan(4 * PIECE_LENGTH);
      if (req.socket.bytesWritten === sentAtPause) continue;
      sentAtPause = req.socket.bytesWritten;
      vi.advanceTimersByTime(50_000);
    }
    expect(JSON.parse(Buffer.concat(chunks).toString()) === LONG).toBe(true);
  });

  test('never drops a client that is only waiting for its answer', async () => {
    const { url, dropped } = await serve(() => undefined);
    await unread(url);
    vi.advanceTimersByTime(3_600_000);
    expect(dropped()).toEqual([false]);
  });

  test('drops clients that have stopped once they hold over 128 MB, and counts the readers of one run once', async () => {
    const answer = 'x'.repeat(50 * MB);
    const { url, dropped } = await serve((_req, res) => writeJson(res, answer));
    for (const run of ['a', 'a', 'a', 'b', 'c']) await unread(`${url}/${run}`);
    vi.advanceTimersByTime(10_000);
    expect(dropped()).toEqual([false, false, false, false, true]);
  });
});

test('JSON that is written in pieces is the same text as when it is written whole', () => {
  const long = fc
    .tuple(fc.string({ unit: 'binary', minLength: 1, maxLength: 3 }), fc.constantFrom('', 'x', '\ud800'))
    .map(([unit, start]) => start + unit.repeat(PIECE_LENGTH));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        long,
        fc.jsonValue({ maxDepth: 1 }),
        fc.constantFrom(undefined, new Date(0), parseJson('9007199254740993')),
      ),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.oneof(fc.string(), long), tie('value'), { maxKeys: 3 }),
    ),
  }));
  const property = (item) => [...jsonPieces({ item }, '<', '>')].join('') === `<${stringifyJson({ item })}>`;
  fc.assert(fc.property(value, property), { seed: 7, numRuns: 100 });
});
