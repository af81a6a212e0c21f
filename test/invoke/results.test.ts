import { describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually, gate } from '../support/environment.js';
import { answer, frames, rest } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { after, bash, judge, refuse, say, stall } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const timestamp = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/);

describe('a blocking invoke', () => {
  test('answers with the text, the artifacts, the outcome and the usage', async () => {
    const cached = {
      prompt_tokens: 1000,
      completion_tokens: 50,
      prompt_tokens_details: { cached_tokens: 800 },
      completion_tokens_details: { reasoning_tokens: 20 },
    };
    const script = holdfast.model.script(bash('echo hello > outputs/a.txt'), say('Done.', cached), judge('partial'));
    const agent = await holdfast.agent(script, { tools: [{ type: 'bash' }], evaluation: {} });

    const response = await agent.invoke();
    const result = await response.json();

    expect(response.status).toBe(200);
    expect(response.headers.get('x-run-id')).toBe(result.id);
    const artifactId = result.output.artifacts[0].id;
    expect(result).toEqual({
      id: expect.stringMatching(UUID),
      status: 'completed',
      outcome: 'partial',
      durationMs: expect.any(Number),
      output: {
        text: 'Done.',
        artifacts: [
          {
            id: expect.stringMatching(UUID),
            filename: 'a.txt',
            contentType: 'text/plain',
            sizeBytes: 6,
            url: `${holdfast.url}/v1/artifacts/${artifactId}`,
          },
        ],
      },
      usage: { inputTokens: 1200, cachedInputTokens: 800, outputTokens: 70, reasoningTokens: 20, costUsd: null },
    });
    expect(await holdfast.result(result.id)).toEqual(result);
  });

  test('answers 200 for a run that errored, with its type and code', async () => {
    const agent = await holdfast.agent(holdfast.model.script(refuse(400, { message: 'No such model' })), {
      evaluation: {},
    });
    expect(await answer(agent.invoke())).toMatchObject({
      status: 200,
      body: {
        status: 'errored',
        outcome: 'fail',
        output: { text: null, artifacts: [] },
        error: { type: 'execution_error', code: 'model_error', message: expect.stringContaining('No such model') },
      },
    });
  });

  test('has null for text when the agent made only files', async () => {
    const agent = await holdfast.agent(holdfast.model.script(bash('touch outputs/empty'), say('')), {
      tools: [{ type: 'bash' }],
    });
    expect((await agent.run()).output).toMatchObject({ text: null, artifacts: [{ filename: 'empty', sizeBytes: 0 }] });
  });
});

describe('a stream', () => {
  test.each([
    ['?stream=1', {}],
    ['', { Accept: 'text/event-stream' }],
  ])('asked for by %j %j opens with accept and closes with one terminal frame', async (query, headers) => {
    const agent = await holdfast.agent(holdfast.model.script(say('Line one.\n\nevent: forged')));
    const response = await agent.invoke({ query, headers });
    const text = await response.clone().text();
    const id = response.headers.get('x-run-id');

    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'text/event-stream; charset=utf-8',
      'cache-control': 'no-cache, no-transform',
      'x-accel-buffering': 'no',
    });
    expect(text).toMatch(/^(event: \w+\ndata: .+\n\n){2}$/);
    expect(await rest(frames(response))).toEqual([
      { event: 'accept', data: { id, timestamp } },
      { event: 'completed', data: await holdfast.result(id) },
    ]);
  });

  test('names the terminal frame of a failed run "error"', async () => {
    const agent = await holdfast.agent(holdfast.model.script(refuse(400)));
    const [, last, ...more] = await rest(frames(await agent.invoke({ query: '?stream=1' })));
    expect(last).toMatchObject({
      event: 'error',
      data: { status: 'errored', outcome: 'fail', error: { type: 'execution_error' } },
    });
    expect(more).toEqual([]);
  });

  test('sends a ping while the run is in flight, on the invoke and on a reconnect', { tags: 'soak' }, async () => {
    const released = gate();
    const agent = await holdfast.agent(holdfast.model.script(after(released, say('At last.'))));
    const first = frames(await agent.invoke({ query: '?stream=1' }));
    const accept = (await first.next()).value;
    const second = frames(await holdfast.fetch(`/v1/runs/${accept.data.id}?stream=1`));
    expect((await second.next()).value).toEqual({ event: 'accept', data: { id: accept.data.id, timestamp } });

    const pings = [(await first.next()).value, (await second.next()).value];
    released.open();

    expect(pings).toEqual([
      { event: 'ping', data: { timestamp } },
      { event: 'ping', data: { timestamp } },
    ]);
    expect(Date.parse(pings[0].data.timestamp) - Date.parse(accept.data.timestamp)).toBeGreaterThan(14_900);
    for (const stream of [first, second]) expect((await rest(stream)).map(({ event }) => event)).toEqual(['completed']);
  });

  test('gives each reader exactly one terminal frame, whenever it attaches', async () => {
    const released = gate();
    const agent = await holdfast.agent(holdfast.model.script(after(released, say('Now.'))));
    const id = await agent.begin();
    const readers = [];
    for (let count = 0; count < 40; count++) {
      if (count === 10) released.open();
      readers.push(rest(frames(await holdfast.fetch(`/v1/runs/${id}?stream=1`))));
    }
    for (const seen of await Promise.all(readers))
      expect(seen.map(({ event }) => event)).toEqual(['accept', 'completed']);
  });
});

describe('closing the connection', () => {
  /** Starts a request, waits until its run has reached the model, and hangs up. */
  async function hangUp(agent, script, options) {
    const controller = new AbortController();
    const pending = agent.invoke({ ...options, signal: controller.signal }).then((response) => response.text());
    await eventually(() => script.requests.length === 1);
    const [{ id }] = (await holdfast.admin('GET', `/runs?agent=${agent.slug}`)).body.runs;
    await options.before?.(id);
    controller.abort();
    await expect(pending).rejects.toThrow('aborted');
    return id;
  }

  test.each(['', '?stream=1'])('of an invoke%s cancels the run and keeps its text', async (query) => {
    const script = holdfast.model.script(stall('So far'));
    const before = (id) =>
      eventually(async () => (await holdfast.events(id)).some(({ type }) => type === 'text_delta'));
    const id = await hangUp(await holdfast.agent(script), script, { query, before });

    expect(await holdfast.result(id)).toMatchObject({ status: 'cancelled', outcome: null, output: { text: 'So far' } });
    await eventually(() => script.requests[0].aborted);
  });

  test.each([
    ['on_disconnect=continue', { query: '?on_disconnect=continue' }],
    ['an Idempotency-Key', { headers: { 'Idempotency-Key': 'will-retry' } }],
  ])('of an invoke with %s leaves the run going', async (_name, options) => {
    const released = gate();
    const script = holdfast.model.script(after(released, say('Finished.')));
    const id = await hangUp(await holdfast.agent(script), script, options);
    expect(await holdfast.status(id)).toMatchObject({ status: 'running' });
    released.open();
    expect(await holdfast.result(id)).toMatchObject({ status: 'completed', output: { text: 'Finished.' } });
  });

  test('of a reconnect leaves the run going', async () => {
    const released = gate();
    const id = await (await holdfast.agent(holdfast.model.script(after(released, say('Finished.'))))).begin();
    await (await holdfast.fetch(`/v1/runs/${id}?stream=1`)).body.cancel();
    expect((await holdfast.status(id)).status).toMatch(/queued|running/);
    released.open();
    expect(await holdfast.result(id)).toMatchObject({ status: 'completed' });
  });
});

describe('a run started with Prefer: respond-async', () => {
  test('is answered with 202 and a Location, reports its status, and can be cancelled', async () => {
    const script = holdfast.model.script(bash('echo kept > outputs/so-far.md'), stall());
    const agent = await holdfast.agent(script, { tools: [{ type: 'bash' }] });
    const response = await agent.invoke({ headers: { Prefer: 'wait=5, respond-async' } });
    const { id } = await response.clone().json();
    expect(await answer(response)).toEqual({ status: 202, body: { id } });
    expect(response.headers.get('location')).toBe(`${holdfast.url}/v1/runs/${id}`);

    await eventually(() => script.requests.length === 2);
    const live = await eventually(() => holdfast.status(id).then((status) => !status.stale && status));
    expect(live).toEqual({ id, status: 'running', turn: 2, doing: 'calling the model' });

    const watcher = frames(await holdfast.fetch(`/v1/runs/${id}?stream=1`));
    const cancelled = await holdfast.cancel(id);
    expect(cancelled).toMatchObject({ status: 'cancelled', outcome: null, usage: { inputTokens: 100 } });
    expect(await holdfast.download(cancelled.output.artifacts[0])).toBe('kept\n');
    expect((await rest(watcher)).at(-1)).toEqual({ event: 'cancelled', data: cancelled });
    expect(await holdfast.cancel(id)).toEqual(cancelled);
    expect(await holdfast.status(id)).toEqual({ id, status: 'cancelled', turn: 1, doing: 'nothing' });
    await eventually(async () => (await holdfast.workflow(id).describe()).status.name === 'CANCELLED');
  });

  test('stays completed when a cancel comes too late', async () => {
    const result = await (await holdfast.agent(holdfast.model.script(say('Done.')))).run();
    expect(await holdfast.cancel(result.id)).toEqual(result);
  });
});

describe('an Idempotency-Key', () => {
  const inputs = { instructions: 'Greet {{a}} and {{b}}.' };

  test('gives one run to requests that arrive together, and to a later one with its inputs in another order', async () => {
    const agent = await holdfast.agent(holdfast.model.script(say('Once.')), inputs);
    const send = (inputs) => answer(agent.invoke({ body: { inputs }, headers: { 'Idempotency-Key': 'same' } }));
    const [first, ...others] = await Promise.all(Array.from({ length: 8 }, () => send({ a: '1', b: '2' })));

    expect(first.body.status).toBe('completed');
    for (const other of [...others, await send({ b: '2', a: '1' })]) expect(other).toEqual(first);
    expect(await send({ a: '1', b: '3' })).toEqual({
      status: 409,
      body: { error: 'This Idempotency-Key was used for a different request' },
    });
    expect((await holdfast.admin('GET', `/runs?agent=${agent.slug}`)).body.runs).toHaveLength(1);
  });

  test('still gives its run after the agent has changed so that the request would be refused', async () => {
    const agent = await holdfast.agent(holdfast.model.script(say('Once.')));
    const send = () => answer(agent.invoke({ headers: { 'Idempotency-Key': 'before-the-change' } }));
    const first = await send();
    await holdfast.admin('PUT', `/agents/${agent.slug}`, { ...agent.document, ...inputs });
    expect(await send()).toEqual(first);
  });

  test('belongs to its workspace', async () => {
    const script = holdfast.model.script(say('Ours.'), say('Theirs.'));
    const texts = [];
    for (const workspace of [await holdfast.workspace(), await holdfast.workspace()]) {
      const agent = await holdfast.agent(script, {}, workspace);
      texts.push((await answer(agent.invoke({ headers: { 'Idempotency-Key': 'shared' } }))).body.output.text);
    }
    expect(texts).toEqual(['Ours.', 'Theirs.']);
  });
});
