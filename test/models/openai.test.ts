import { describe, expect, test } from 'vitest';
import { tenant } from '../recall/client.js';
import { eventually, gate } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { call, chunks, delta, refuse, say, send, stall, USAGE } from '../support/scripted-model.js';

const holdfast = useHoldfast({
  MODEL_FIRST_CHUNK_TIMEOUT_MS: '2000',
  MODEL_IDLE_TIMEOUT_MS: '1500',
  HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'lab/priced': { price: { input: 1_000, output: 0 } } }),
});
const clock = { tools: [{ type: 'current_date' }] };

async function runOn(turns, definition?) {
  const script = holdfast.model.script(...turns);
  return { script, result: await (await holdfast.agent(script, definition)).run() };
}

test('an agent that names no model is streamed from the default one, with the key', async () => {
  const script = holdfast.model.named('gpt-5.4-mini', say('Hello.'));
  expect((await (await holdfast.agent({})).run()).output.text).toBe('Hello.');
  expect(script.requests[0]).toMatchObject({
    url: '/v1/chat/completions',
    headers: { authorization: 'Bearer sk-test-key' },
    stream: true,
    stream_options: { include_usage: true },
  });
  expect(script.requests[0].tools).toBeUndefined();
});

describe('tool calls', () => {
  test('run though they have no index and the finish reason is "stop"', async () => {
    const parts = [{ id: 'a', function: { name: 'current_date', arguments: '{' } }, { function: { arguments: '}' } }];
    const turn = chunks(...parts.map((part) => delta({ tool_calls: [part] })), delta({}, 'stop'));
    const { script } = await runOn([turn, say('Done.')], clock);
    expect(script.requests[1].messages.at(-1)).toEqual({
      role: 'tool',
      tool_call_id: 'a',
      content: expect.stringMatching(/^\d{4}-/),
    });
  });

  test.each([
    ['', /^\d{4}-/],
    ['{"path":"a', /not a valid JSON object/],
  ])('with the arguments %j are replayed as {}', async (text, expected) => {
    const { script } = await runOn([call('current_date', text), say('Done.')], clock);
    expect(script.requests[1].messages[2].tool_calls[0].function.arguments).toBe('{}');
    expect(script.toolResults()[0]).toMatch(expected);
  });
});

test("a tool's schema is fitted for the provider, and its arguments are checked against the original", async () => {
  const parameters = {
    type: 'object',
    anyOf: [{ properties: { ids: { type: 'array' } }, required: ['ids'] }, { required: ['all'] }],
  };
  const tools = [{ type: 'code', name: 'f', code: 'result = 7', parameters }];
  const { script } = await runOn([call('f'), call('f', { ids: [1] }), say('Done.')], { tools });
  expect(script.requests[0].tools[0].function.parameters).toEqual({
    type: 'object',
    properties: { ids: { type: 'array', items: {} } },
    required: [],
  });
  expect(script.toolResults()).toEqual([
    expect.stringContaining("required property 'ids'"),
    expect.stringContaining('7'),
  ]);
});

test('reasoning that ends in a lone </think> is taken back from the stream, and is no part of the answer', async () => {
  const thought = gate();
  const turn = async (res) => {
    send(res, delta({ content: 'Let me see.' }));
    await thought.opened;
    say('</think>\n\nIt is 4.')(res);
  };
  const id = await (await holdfast.agent(holdfast.model.script(turn))).begin();
  await eventually(async () => (await holdfast.events(id)).some(({ type }) => type === 'text_delta'));
  thought.open();
  expect((await holdfast.result(id)).output.text).toBe('It is 4.');
  const stream = await (await holdfast.fetch(`/v1/runs/${id}/events?deltas=1`)).text();
  expect(stream.match(/Let me see|text_reset|It is 4|think>/g).slice(0, 3)).toEqual([
    'Let me see',
    'text_reset',
    'It is 4',
  ]);
});

describe('a failed attempt', () => {
  test('makes one request, and there are three of them', async () => {
    const { result, script } = await runOn([refuse(500), refuse(502), refuse(503, { message: 'Overloaded' })]);
    expect(result.error).toMatchObject({ code: 'model_error', message: expect.stringContaining('503 Overloaded') });
    expect(script.requests).toHaveLength(3);
  });

  const started = {
    tool_calls: [{ index: 0, id: 'a', function: { name: 'current_date', arguments: '{}' } }],
    content: 'Wrong',
  };
  const keepAlive = (res) => {
    send(res, delta(started));
    const timer = setInterval(() => res.write(': keep-alive\n\n'), 100);
    res.on('close', () => clearInterval(timer));
  };
  test.each([
    ['ends with no finish reason', chunks(delta(started)), /ended before/],
    ['reports an error', chunks(delta(started), { error: { message: 'Upstream died' } }), /Upstream died/],
    [
      'ends on a malformed call',
      chunks(delta({}, 'function_call_filter: MALFORMED_FUNCTION_CALL')),
      /fault at the provider/,
    ],
    ['is reset', (res) => res.writeHead(200).write('data: {', () => res.destroy()), /stream failed/],
    ['sends no chunk', stall(), /MODEL_FIRST_CHUNK_TIMEOUT_MS/],
    ['sends only keep-alive comments', keepAlive, /MODEL_IDLE_TIMEOUT_MS/],
  ])('whose stream %s is tried again, and none of its text or calls count', async (_name, turn, cause) => {
    const { result } = await runOn([turn, say('Right.')], clock);
    expect(result).toMatchObject({ status: 'completed', output: { text: 'Right.' } });
    const events = await holdfast.events(result.id);
    expect(events.filter(({ type }) => /failed|tool/.test(type))).toMatchObject([
      { type: 'model_failed', message: expect.stringMatching(cause) },
    ]);
  });

  test.each([
    ['an empty quota', refuse(429, { message: 'Exceeded', code: 'insufficient_quota' }), /billing/],
    [
      'a wrong key, which is kept out of the error',
      refuse(401, { message: 'Wrong key sk-test-key' }),
      /401 Wrong key \[key\]$/,
    ],
    ['a wait past the deadline', refuse(429, undefined, { 'Retry-After': '99999' }), /429/],
    ['a reply cut off by its length', chunks(delta({ content: 'Half' }, 'length')), /output limit/],
  ])('is the last after %s', async (_name, turn, message) => {
    expect((await runOn([turn])).result.error).toMatchObject({
      code: 'model_error',
      message: expect.stringMatching(message),
    });
  });

  test('is followed by the wait that Retry-After asks for', async () => {
    const { script } = await runOn([refuse(429, undefined, { 'Retry-After': '2' }), say('Done.')]);
    expect(script.requests[1].at - script.requests[0].at).toBeGreaterThanOrEqual(2000);
  });
});

describe('usage', () => {
  test('is read from a chunk with no choices, and the last one counts', async () => {
    const turn = chunks(
      { choices: [], usage: { prompt_tokens: 1, completion_tokens: 0 } },
      delta({ content: 'Hi' }, 'stop'),
      { choices: [], usage: USAGE },
    );
    expect((await runOn([turn])).result.usage).toMatchObject({ inputTokens: 100, outputTokens: 10 });
  });

  test('that was not reported is unknown, not zero', async () => {
    const { result } = await runOn([call('current_date'), chunks(delta({ content: 'Hi' }, 'stop'))], clock);
    expect(Object.values(result.usage)).toEqual([null, null, null, null, null]);
  });
});

test.each([
  ['of 300,000 tokens', Infinity, [12, 12, 6], 9.7],
  ['that the provider reports', 200_000, [12, 6, 6, 6, 6, 6], 9.5],
])(
  'long texts are embedded in requests under the limit %s, each charged for',
  async (_name, mostBytes, counts, balanceUsd) => {
    const provider = await holdfast.service(({ body }, res) => {
      if (Buffer.byteLength(body) > mostBytes) return refuse(400, { message: 'Too many tokens overall' })(res);
      const data = JSON.parse(body).input.map((text) => ({ embedding: text.startsWith('dog') ? [0, 1] : [1, 0] }));
      res
        .writeHead(200, { 'Content-Type': 'application/json' })
        .end(JSON.stringify({ data, usage: { prompt_tokens: 100 } }));
    });
    const workspace = await tenant(holdfast, { balanceUsd: 10 });
    await holdfast.admin('PUT', '/providers/lab', { apiKey: 'own-key', baseUrl: provider.url }, workspace.slug);
    const base = `/knowledge/${await workspace.base({}, { embedding_model: 'lab/priced' })}`;
    const source = await workspace.send('POST', `${base}/datasources`, { display_name: 'long' });
    const chunks = Array.from({ length: 30 }, (_, at) => ({
      text: `${at === 29 ? 'cat' : 'dog'} ${'鬱'.repeat(7_990)}`,
    }));
    await workspace.send('POST', `${base}/datasources/${source.body._id}/chunks`, chunks);

    expect(provider.requests.map(({ body }) => JSON.parse(body).input.length)).toEqual(counts);
    expect((await holdfast.admin('GET', `/workspaces/${workspace.slug}`)).body.balanceUsd).toBe(balanceUsd);
    const search = { query: 'kitten', search_type: 'vector_search', threshold: 0.9 };
    expect((await workspace.send('POST', `${base}/search`, search)).body.matches).toMatchObject([chunks[29]]);
  },
);
