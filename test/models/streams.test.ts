import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from 'vitest';
import { MB } from '../../src/domain/bytes.js';
import { eventually } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { mcpServer, said } from '../support/mcp-server.js';
import { claude, events, messageEvents, text } from '../support/scripted-anthropic.js';
import { call, chunks, delta, say } from '../support/scripted-model.js';

const holdfast = useHoldfast((url) => ({ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: 'a-key' }));

const ARGUMENTS = '{"item":"twine","count":4}';
const OTHER = '{"item":"rope","count":1}';
const PIECES = ['{"item":', '"twine",', '"count":4}'];
/** It requires nothing, so that `{}` would be sent. */
const parameters = { type: 'object', properties: { item: { type: 'string' }, count: { type: 'integer' } } };

/** Each protocol's form of a turn that streams `[index, id, arguments]`. A part with an id names the tool. */
const PROTOCOLS = {
  openai: {
    say,
    calls: (parts) =>
      chunks(
        ...parts.map(([index, id, args]) =>
          delta({ tool_calls: [{ index, id, function: { name: id === undefined ? id : 'act', arguments: args } }] }),
        ),
        delta({}, 'tool_calls'),
      ),
    frameOf: (content) => `data: ${JSON.stringify(delta({ content }))}\n\n`,
    callIds: ({ messages }) => messages.flatMap(({ tool_calls = [] }) => tool_calls.map(({ id }) => id)),
    resultIds: ({ messages }) => messages.flatMap(({ tool_call_id }) => tool_call_id ?? []),
  },
  anthropic: {
    say: (words) => claude([text(words)]),
    calls(parts) {
      const [start, ...end] = messageEvents([], { stop_reason: 'tool_use' });
      const blocks = parts.flatMap(([index, id, args]) => {
        const isWhole = typeof args === 'object';
        const content_block = { type: 'tool_use', id, name: 'act', input: isWhole ? args : {} };
        const more = { type: 'content_block_delta', index, delta: { type: 'input_json_delta', partial_json: args } };
        return [
          ...(id === undefined ? [] : [{ type: 'content_block_start', index, content_block }]),
          ...(isWhole ? [] : [more]),
        ];
      });
      return events(start, ...blocks, ...end);
    },
    frameOf: (words) =>
      `event: content_block_start\ndata: ${JSON.stringify({ type: 'content_block_start', index: 0, content_block: text(words) })}\n\n`,
    callIds: ({ messages }) => messages.flatMap(({ content }) => content.flatMap(({ id }) => id ?? [])),
    resultIds: ({ messages }) =>
      messages.flatMap(({ content }) => content.flatMap(({ tool_use_id }) => tool_use_id ?? [])),
  },
};

/** A response of `megabytes` times `piece`, sent as it is read. */
const flood =
  (status, start, piece, megabytes = 100) =>
  (res) => {
    res.writeHead(status, { 'Content-Type': 'text/event-stream' }).write(start);
    return pipeline(Readable.from(Array(megabytes).fill(piece)), res).catch(() => undefined);
  };
const MEGABYTE = 'x'.repeat(MB);

describe.each(Object.entries(PROTOCOLS))('on the protocol of %s', (provider, protocol) => {
  async function shopAfter(...turns) {
    const shop = await holdfast.service(undefined, { parameters });
    const script = holdfast.model.on(provider, ...turns, protocol.say('Done.'));
    expect(await (await holdfast.agent(script, { tools: [shop.tool] })).run()).toMatchObject({ status: 'completed' });
    return { received: shop.requests.map(({ body }) => body).sort(), requests: script.requests };
  }
  const more = (args) => [0, undefined, args];

  test.each([
    [
      'the same call at two indexes',
      [
        [0, 'a', ARGUMENTS],
        [1, 'a', ARGUMENTS],
      ],
      [ARGUMENTS],
    ],
    ['an id that changes from chunk to chunk', ['', ...PIECES].map((piece, at) => [0, `id${at}`, piece]), [ARGUMENTS]],
    ['the arguments repeated whole', [[0, 'a', ''], ...PIECES.map(more), more(ARGUMENTS)], [ARGUMENTS]],
    [
      'all the arguments so far in each chunk',
      [[0, 'a', ''], ...[8, 16, 26].map((end) => more(ARGUMENTS.slice(0, end)))],
      [ARGUMENTS],
    ],
    [
      'different ids at different indexes',
      [
        [0, 'a', ARGUMENTS],
        [1, 'b', ARGUMENTS],
      ],
      [ARGUMENTS, ARGUMENTS],
    ],
    [
      'different calls under one id',
      [
        [0, 'a', ARGUMENTS],
        [1, 'a', OTHER],
      ],
      [OTHER, ARGUMENTS],
    ],
    [
      'different calls at one index',
      [
        [0, 'a', ARGUMENTS],
        [0, 'b', OTHER],
      ],
      [OTHER, ARGUMENTS],
    ],
    [
      'a placeholder at one index and the arguments at the next',
      [
        [0, 'a', '{}'],
        [1, 'a', ARGUMENTS],
      ],
      [ARGUMENTS],
    ],
    ['a call with no arguments', [[0, 'a', '']], ['{}']],
  ])('a POST tool gets just what was meant by %s', async (_name, parts, expected) => {
    const { received, requests } = await shopAfter(protocol.calls(parts));
    expect(received).toEqual(expected);
    expect(new Set(protocol.resultIds(requests[1])).size).toBe(expected.length);
  });

  test.each([
    ['contradict each other', [[0, 'a', ARGUMENTS], more(OTHER)]],
    [
      'come at an index that has no call',
      [
        [0, 'a', ''],
        [1, undefined, ARGUMENTS],
      ],
    ],
  ])('arguments that %s are never sent, and the model is told', async (_name, parts) => {
    const { received, requests } = await shopAfter(protocol.calls(parts));
    expect(received).toEqual([]);
    expect(requests[1].body).toContain('The call was not made');
    expect(protocol.resultIds(requests[1])).toEqual(protocol.callIds(requests[1]));
  });

  test('what may be two calls or two snapshots of one is not sent, and the model can make the calls in turn', async () => {
    const [one, ten] = ['{"count":1}', '{"count":10}'];
    const turns = [
      [
        [0, 'a', one],
        [0, 'b', ten],
      ],
      [[0, 'c', one]],
      [[0, 'd', ten]],
    ];
    const { received, requests } = await shopAfter(...turns.map((parts) => protocol.calls(parts)));
    expect(received).toEqual([one, ten].sort());
    expect(requests[1].body).toContain('make them again, one in each reply');
  });

  test('a million objects of arguments fail the attempt, with a message that names the limit', async () => {
    const script = holdfast.model.on(provider, protocol.calls([[0, 'a', '{}'.repeat(1_000_000)]]));
    const { error } = await (await holdfast.agent(script)).run();
    expect(error).toMatchObject({ code: 'model_error', message: expect.stringContaining('limit of 10,000 objects') });
  });

  test('an id that is reused or missing is replaced in what is sent, the same way in every turn', async () => {
    const turns = [['same'], ['same', 'same'], ['', 'fresh'], ['same']].map((ids, turn) =>
      protocol.calls(ids.map((id, index) => [index, id, `{"count":${turn * 2 + index}}`])),
    );
    const { requests } = await shopAfter(...turns);
    const ids = protocol.callIds(requests.at(-1));
    const made = expect.stringMatching(/^[a-zA-Z0-9]{9}$/);
    expect(ids).toEqual(['same', made, made, made, 'fresh', made]);
    expect(new Set(ids).size).toBe(6);
    const soFar = [0, 1, 3, 5, 6].map((count) => ids.slice(0, count));
    expect([requests.map(protocol.callIds), requests.map(protocol.resultIds)]).toEqual([soFar, soFar]);
  });

  test('a long number stays exact in arguments that come as an object, in the transcript and in a schema', async () => {
    const LONG = '9007199254740993';
    const exactly = (json) => json.replaceAll('"LONG"', LONG);
    const turn = protocol.calls([[0, 'a', { count: 'LONG' }]]);
    const exactTurn = (res) => {
      const write = (json) => res.write(exactly(json));
      const end = (json) => res.end(exactly(json));
      turn({ write, end, writeHead: (...head) => res.headersSent || res.writeHead(...head) });
    };
    const script = holdfast.model.on(provider, exactTurn, protocol.say('Done.'));
    const shop = await holdfast.service(undefined, {
      parameters: { type: 'object', properties: { count: { maximum: 'LONG' } } },
    });
    const agent = await holdfast.agent(script);
    const document = exactly(JSON.stringify({ ...agent.document, tools: [shop.tool] }));
    expect((await holdfast.admin('PUT', `/agents/${agent.slug}`, document)).status).toBe(200);

    await agent.run();
    expect(shop.requests.map(({ body }) => body)).toEqual([`{"count":${LONG}}`]);
    expect(script.requests[1].body).toContain(`{"maximum":${LONG}}`);
    expect(script.requests[1].body).toMatch(new RegExp(`count\\\\?":${LONG}}`));
  });

  test.each([
    ['text', flood(200, '', protocol.frameOf(MEGABYTE)), "The model's reply is over the limit of 16 MB"],
    ['one line', flood(200, 'data: ', MEGABYTE), "The model's response is over the limit of 64 MB"],
    ['an error', flood(400, '', MEGABYTE), '400 Its body is over the limit of 1 MB'],
  ])('100 MB of %s is broken off, with a message that names the limit', async (_name, turn, message) => {
    const script = holdfast.model.on(provider, turn);
    const { error } = await (await holdfast.agent(script)).run();
    expect(error).toMatchObject({ code: 'model_error', message: expect.stringContaining(message) });
    await eventually(() => script.requests[0].aborted);
  });

  test('a cancel hangs up on a stream that is under way', async () => {
    const script = holdfast.model.on(provider, (res) => res.writeHead(200).write(protocol.frameOf('Half')));
    const id = await (await holdfast.agent(script)).begin();
    await eventually(async () => (await holdfast.events(id)).some(({ type }) => type === 'text_delta'));
    expect(await holdfast.cancel(id)).toMatchObject({ status: 'cancelled' });
    await eventually(() => script.requests[0].aborted);
  });

  test('a call over the limit is not made, and the next model is asked', async () => {
    const shop = await holdfast.service();
    const first = holdfast.model.on(provider, protocol.calls([[0, 'a', `{"item":"${MEGABYTE.repeat(16)}"}`]]));
    const fallbackModels = [holdfast.model.script(say('Short.')).model];
    const { output } = await (await holdfast.agent(first, { tools: [shop.tool], fallbackModels })).run();
    expect([output.text, shop.requests]).toEqual(['Short.', []]);
  });
});

test('an embedding of 100 MB is broken off and refused, with a message that names the limit', async () => {
  const { model } = holdfast.model.always((res) => {
    res.writeHead(200, { 'Content-Type': 'application/json' });
    return pipeline(Readable.from(Array(100).fill(MEGABYTE)), res).catch(() => undefined);
  });
  await holdfast.admin('POST', '/knowledge', { key: 'notes', embeddingModel: model });
  const { status, body } = await holdfast.admin('POST', '/knowledge/notes/datasources', {
    name: 'A note',
    text: 'Words.',
  });
  expect([status, body.error.message]).toEqual([400, expect.stringContaining('over the limit of 64 MB')]);
});

test("an MCP server's answer of one line is broken off at 32 MB, and the model is told of the limit", async () => {
  const mcp = await mcpServer((server) => server.registerTool('read', {}, () => said(MEGABYTE.repeat(33))));
  const script = holdfast.model.script(call('read'), say('Done.'));
  await (await holdfast.agent(script, { tools: [mcp.tool] })).run();
  expect(script.toolResults()).toEqual([expect.stringContaining('over the limit of 32 MB')]);
});
