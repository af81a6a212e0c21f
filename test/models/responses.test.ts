import OpenAI from 'openai';
import { describe, expect, test } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { routeOf } from '../../src/models/route.js';
import { textPdf } from '../support/documents.js';
import { answer, form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { claude, text, use } from '../support/scripted-anthropic.js';
import { chunks, delta, refuse, say } from '../support/scripted-model.js';
import { functionCall, message, reasoning, respond, responseEvents, streamOf } from '../support/scripted-responses.js';
import { ask, called, PIXELS, PNG, PNG_URL, resultOf, user } from './ask.js';

const holdfast = useHoldfast((url) => ({
  OPENAI_API: 'responses',
  OLLAMA_BASE_URL: url,
  ANTHROPIC_BASE_URL: url,
  ANTHROPIC_API_KEY: 'a-key',
  HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'openai/*': { price: { input: 1_000, cachedInput: 0, output: 1_000 } } }),
}));
const clock = { tools: [{ type: 'current_date' }] };
const quickly = ({ model }) => ({ name: model, retry: { backoffMs: 0 } });
const askOnce = (turn, request?, name = 'openai/gpt-6') => ask(name, turn, { api: 'responses', ...request });
const failed = (code, message, output = []) =>
  streamOf(responseEvents(output, { status: 'failed', error: { code, message }, usage: null }));

async function runOn(script, definition?, body?) {
  return (await holdfast.agent(script, definition)).run(body);
}

test("the scripted events are ones that OpenAI's own stream helper puts together", async () => {
  const script = holdfast.model.script(
    respond(reasoning('rs_1'), message('Hello.'), functionCall('a', 'f', '{"n":1}')),
  );
  const client = new OpenAI({ apiKey: 'any', baseURL: holdfast.model.url });
  const snapshots = {};
  await client.responses
    .stream({ model: script.model.split('/')[1], input: 'Hi.' })
    .on('response.output_text.delta', ({ snapshot }) => Object.assign(snapshots, { text: snapshot }))
    .on('response.function_call_arguments.delta', ({ snapshot }) => Object.assign(snapshots, { call: snapshot }))
    .finalResponse();
  expect(snapshots).toEqual({ text: 'Hello.', call: '{"n":1}' });
});

describe('the protocol', () => {
  const key = { OPENAI_API_KEY: 'k' };
  const proxy = 'https://proxy.example/v1';
  test.each([
    ['responses', key],
    ['responses', { ...key, OPENAI_BASE_URL: 'https://eu.api.openai.com/v1' }],
    ['chat', { ...key, OPENAI_API: 'chat' }],
    ['chat', { OPENAI_BASE_URL: proxy }],
    ['responses', { OPENAI_BASE_URL: proxy, OPENAI_API: 'responses' }],
    ['responses', {}, { apiKey: 'own' }],
    ['chat', { OPENAI_API: 'chat' }, { apiKey: 'own' }],
    ['chat', { OPENAI_API: 'responses' }, { apiKey: 'own', baseUrl: proxy }],
    ['responses', { OPENAI_API: 'chat' }, { apiKey: 'own', baseUrl: proxy, api: 'responses' }],
    ['chat', key, undefined, { stop: ['END'] }],
    ['chat', key, undefined, { extra: { logit_bias: {} } }],
    ['chat', key, undefined, { extra: { tool_choice: { type: 'function', function: { name: 'f' } } } }],
    ['responses', key, undefined, { temperature: 1, extra: { verbosity: 'low' } }],
  ])('is %s with the settings %j, the account %j and the parameters %j', (protocol, environment, own, parameters) => {
    const server = readSettings(environment).accounts.get('OPENAI');
    expect(routeOf('openai/gpt-6', server, own, parameters).protocol).toBe(protocol);
  });

  test('is refused by name if there is no such one, or if it has no place for a parameter', async () => {
    expect(() => readSettings({ GROQ_API: 'completions' })).toThrow(/GROQ_API: .*responses/);
    for (const other of ['gsk_4Fq0', 'https://api.groq.com'])
      expect(() => readSettings({ GROQ_API: other })).not.toThrow();
    const agent = await holdfast.agent({ model: { name: 'openai/any', parameters: { seed: 1 } } });
    expect((await answer(agent.invoke())).body.error).toContain('does not take the parameter seed');
    const put = await holdfast.admin('PUT', '/providers/anthropic', { apiKey: 'k', api: 'chat' });
    expect(put.body.error.message).toMatch(/^api: /);
  });

  test('is named in the error of a model that takes no tools on Chat Completions', async () => {
    const said = 'Function tools with reasoning_effort are not supported. To use function tools, use /v1/responses';
    const tools = [{ name: 'f', description: '', parameters: { type: 'object' } }];
    const { failure, body } = await ask('openai/gpt-6-astra', refuse(400, { message: said }), { tools });
    expect([body.reasoning_effort, failure.message]).toEqual([
      undefined,
      expect.stringContaining('OPENAI_API=responses'),
    ]);
  });

  test.each([
    ['chat', {}, 'none'],
    ['responses', {}, undefined],
    ['responses', { temperature: 0 }, 'none'],
    ['responses', { temperature: 0, reasoningEffort: 'low' }, 'low'],
  ])('%s, with tools and %j, gives gpt-5.6 the effort %s', async (api, parameters, effort) => {
    const tools = [{ name: 'f', description: '', parameters: { type: 'object' } }];
    const { body } = await ask('openai/gpt-5.6', refuse(400), { api, tools, parameters });
    expect(body.reasoning_effort ?? body.reasoning?.effort).toBe(effort);
  });
});

test('a run calls tools, gets its reasoning back in order, stores nothing at the provider, and is priced', async () => {
  const first = [
    reasoning('rs_1'),
    message('Looking.', 'commentary'),
    functionCall('a', 'current_date'),
    reasoning('rs_2'),
    functionCall('b', 'current_date'),
  ];
  const script = holdfast.model.script(
    respond(...first),
    respond(reasoning('rs_3'), message('Monday.', 'final_answer')),
  );
  const parameters = {
    maxTokens: 99,
    reasoningEffort: 'high',
    extra: { verbosity: 'low', reasoning: { summary: 'auto' } },
  };
  const result = await runOn(script, { ...clock, model: { name: script.model, parameters } });

  expect(result).toMatchObject({
    output: { text: 'Monday.' },
    usage: { inputTokens: 200, cachedInputTokens: 80, outputTokens: 20, reasoningTokens: 12, costUsd: 0.14 },
  });
  expect(script.requests[1].url).toBe('/v1/responses');
  const output = expect.stringMatching(/^\d{4}-/);
  expect(JSON.parse(script.requests[1].body)).toEqual({
    model: script.model.split('/')[1],
    stream: true,
    store: false,
    include: ['reasoning.encrypted_content'],
    max_output_tokens: 99,
    reasoning: { effort: 'high', summary: 'auto' },
    text: { verbosity: 'low' },
    tools: ['current_date', 'read_more'].map((name) =>
      expect.objectContaining({ type: 'function', name, strict: false }),
    ),
    input: [
      { type: 'message', role: 'system', content: 'Do the task.' },
      { type: 'message', role: 'user', content: expect.any(String) },
      ...first.map((item) => (item.type === 'function_call' ? { ...item, status: undefined } : item)),
      { type: 'function_call_output', call_id: 'call_a', output },
      { type: 'function_call_output', call_id: 'call_b', output },
    ],
  });
  const events = await holdfast.events(result.id);
  expect(events.flatMap((event) => (event.type === 'text_delta' ? event.text : [])).join('')).toBe('Looking.Monday.');
});

test('images and PDFs are attached, and an answer is asked for in its schema', async () => {
  const script = holdfast.model.script(respond(message('{"total": 2}')));
  const outputSchema = { type: 'object', properties: { total: { type: 'number' } } };
  const files = form({}, ['dot.png', PNG], ['bill.pdf', textPdf('Total: 2')]);
  const result = await runOn(script, { outputSchema, accepts: ['reference_files'] }, files);

  expect(result.output.json).toEqual({ total: 2 });
  const [{ input, text }] = script.requests;
  expect(text.format).toEqual({ type: 'json_schema', name: 'answer', schema: outputSchema, strict: false });
  expect(input[1].content.slice(1)).toEqual([
    { type: 'input_image', image_url: PNG_URL, detail: 'auto' },
    {
      type: 'input_file',
      filename: 'bill.pdf',
      file_data: expect.stringMatching(/^data:application\/pdf;base64,JVBER/),
    },
  ]);
});

test("a tool's images go inside its output", async () => {
  const messages = [user('Look.'), called('a', 'b'), resultOf('a', [PIXELS]), resultOf('b')];
  const { body } = await askOnce(respond(message('A dot.')), { messages });
  expect(body.input.slice(3).map(({ output }) => output)).toEqual([
    [
      { type: 'input_text', text: 'Result a.' },
      { type: 'input_image', image_url: PNG_URL, detail: 'auto' },
    ],
    'Result b.',
  ]);
});

describe('a reply', () => {
  const items = [message('One.', 'commentary'), message('Two two.', 'final_answer'), functionCall('a', 'f', '{"n":1}')];
  const all = responseEvents(items);
  test.each([
    ['as OpenAI streams it', all],
    ['with no indexes', all.map(({ output_index, ...event }) => event)],
    ['with no deltas', all.filter(({ type }) => !type.endsWith('.delta'))],
    ['with only its last event', all.slice(-1)],
    ['whose last event lists no items', [...all.slice(0, -1), responseEvents([]).at(-1)]],
  ])('is the same %s, and goes back as its own messages', async (_name, events) => {
    const { reply, streamed } = await askOnce(streamOf(events));
    expect(reply).toMatchObject({ text: 'One.\n\nTwo two.', calls: [{ providerId: 'call_a', arguments: '{"n":1}' }] });
    expect(streamed).toBe(reply.text);
    const { body } = await askOnce(respond(message('Done.')), { messages: [{ role: 'assistant', ...reply }] });
    expect(body.input.slice(0, 2)).toEqual(items.slice(0, 2).map((item) => ({ ...item, id: undefined })));
  });

  test('that refuses has the refusal as its text', async () => {
    const refusal = { ...message(''), content: [{ type: 'refusal', refusal: 'I cannot.' }] };
    expect((await askOnce(respond(refusal))).reply.text).toBe('I cannot.');
  });

  test('may be silent for longer than the idle limit while it reasons', async () => {
    const events = responseEvents([reasoning('rs_1'), message('Done.')]);
    const write = (res, some) => some.map((event) => res.write(`data: ${JSON.stringify(event)}\n\n`));
    const turn = (res) => {
      write(res, events.slice(0, 3));
      setTimeout(() => res.end(void write(res, events.slice(3))), 600);
    };
    expect((await askOnce(turn, { timeouts: { idleMs: 300 } })).reply.text).toBe('Done.');
  });

  const incomplete = (reason, ...output) =>
    streamOf(responseEvents(output, { status: 'incomplete', incomplete_details: { reason } }));
  const error = (fields) => streamOf([...all.slice(0, 2), { type: 'error', ...fields }]);
  const billed = { usage: expect.objectContaining({ outputTokens: 10 }) };
  test.each([
    [/output limit/, incomplete('max_output_tokens', reasoning('rs_1')), { retryable: false, ...billed }],
    [/content filter/, incomplete('content_filter', message('Half')), { retryable: false, ...billed }],
    [/ended before/, streamOf(all.slice(0, -1)), { retryable: true, unmetered: true }],
    [/Oops/, failed('server_error', 'Oops', items), { retryable: true, unmetered: true }],
    [/the response failed/, streamOf(responseEvents([], { status: 'failed' })), { retryable: true, ...billed }],
    [/Flagged/, failed('invalid_prompt', 'Flagged'), { retryable: false, unmetered: false }],
    [/billing/, error({ error: { code: 'insufficient_quota', message: 'Spent' } }), { retryable: false }],
    [/too long/, error({ code: 'context_length_exceeded', message: 'No' }), { overflow: true, unmetered: false }],
    [
      /429 Rate limit/,
      failed('rate_limit_exceeded', 'Rate limit reached for gpt-6. Please try again in 1.5s.'),
      { retryable: true, status: 429, retryAfterMs: 1_500, unmetered: false },
    ],
  ])('that fails says why: %s', async (cause, turn, facts) => {
    expect((await askOnce(turn)).failure).toMatchObject({ message: expect.stringMatching(cause), facts });
  });

  test('does not have a call run that the output limit cut off', async () => {
    const cutOff = incomplete('max_output_tokens', { ...functionCall('a', 'current_date', ''), status: 'incomplete' });
    const script = holdfast.model.script(cutOff, respond(message('Done.')));
    await runOn(script, clock);
    expect(script.requests[1].input.slice(2)).toMatchObject([
      { arguments: '{}' },
      { output: expect.stringMatching(/not a valid JSON object/) },
    ]);
  });
});

describe('reasoning', () => {
  const open = { type: 'reasoning', id: 'rs_1', summary: [], content: [{ type: 'reasoning_text', text: 'Hmm.' }] };
  test.each([
    ['as text goes back as text', [{ ...open, encrypted_content: '' }, functionCall('a', 'f')], ['rs_1', 'fc_a']],
    ['that is only an id is left out', [reasoning('rs_1', null), functionCall('a', 'f')], [undefined]],
    ['that nothing followed is left out', [functionCall('a', 'f'), reasoning('rs_1')], [undefined]],
  ])('%s', async (_name, output, ids) => {
    const { reply } = await askOnce(respond(...output));
    const { body } = await askOnce(respond(message('Done.')), { messages: [{ role: 'assistant', ...reply }] });
    expect(body.input.map(({ id }) => id)).toEqual(ids);
  });

  test('is not asked of a model that has none', async () => {
    expect((await askOnce(respond(message('Hi.')), {}, 'openai/gpt-4.1')).body.include).toBeUndefined();
  });

  test('that the provider can no longer decrypt is left out, with the ids that refer to it', async () => {
    const script = holdfast.model.script(
      respond(reasoning('rs_1'), functionCall('a', 'current_date')),
      refuse(400, { message: 'The encrypted content gAAA could not be verified.', code: 'invalid_encrypted_content' }),
      respond(message('Done.')),
    );
    expect((await runOn(script, clock)).output.text).toBe('Done.');
    expect(script.requests.map(({ body }) => /rs_1|fc_a/.test(body))).toEqual([false, true, false]);
  });
});

describe('a conversation crosses between protocols', () => {
  const viaResponses = respond(reasoning('rs_1'), message('Looking.'), functionCall('a', 'current_date'));
  const viaChat = chunks(
    delta({ reasoning_content: 'Hmm.' }),
    delta({ tool_calls: [{ index: 0, id: 'functions.current_date:0', function: { name: 'current_date' } }] }, 'stop'),
  );

  test('in a fallback, and each gets only its own reasoning', async () => {
    const first = holdfast.model.script(viaResponses, refuse(401), refuse(401), respond(message('Done.')));
    const second = holdfast.model.on('ollama', viaChat, refuse(401));
    const thinking = { type: 'thinking', thinking: 'Well.', signature: 'signed' };
    const third = holdfast.model.on('anthropic', claude([thinking, text('Again.'), use('toolu_1', 'current_date')]));
    const result = await runOn(first, { ...clock, fallbackModels: [second.model, third.model] });

    expect(result.output.text).toBe('Done.');
    const kept = ({ requests }) => requests.at(-1).body.match(/sealed|Hmm|signed/g);
    expect([first, second, third].map(kept)).toEqual([['sealed'], ['Hmm'], null]);
    const idsOf = (wanted) => first.requests[3].input.flatMap(({ type, call_id }) => (type === wanted ? call_id : []));
    expect(idsOf('function_call')).toEqual(['call_a', expect.stringMatching(/^\w{9}$/), 'toolu_1']);
    expect(idsOf('function_call_output')).toEqual(idsOf('function_call'));
  });

  test("in flight, when a workspace changes its provider's protocol and changes it back", async () => {
    const workspace = await holdfast.workspace();
    const choose = (api) => holdfast.admin('PUT', '/providers/openai', { apiKey: 'own', api }, workspace.slug);
    const thenChoose = (api, turn) => (res) => choose(api).then(() => turn(res));
    const set = ['secrets', 'set', 'openai', 'own', '--provider', '--api', 'chat', '-w', workspace.slug];
    expect((await holdfast.cli(set)).code).toBe(0);
    const script = holdfast.model.script(
      thenChoose('responses', viaChat),
      thenChoose('chat', viaResponses),
      say('Done.'),
    );
    expect((await (await holdfast.agent(script, clock, workspace)).run()).output.text).toBe('Done.');

    expect(script.requests.map(({ url }) => url)).toEqual([
      '/v1/chat/completions',
      '/v1/responses',
      '/v1/chat/completions',
    ]);
    expect(script.requests[1].body).not.toContain('Hmm');
    expect(script.requests[2].messages.filter(({ role }) => role === 'assistant')).toEqual([
      expect.objectContaining({ reasoning_content: 'Hmm.' }),
      { role: 'assistant', content: 'Looking.', tool_calls: [expect.objectContaining({ id: 'call_a' })] },
    ]);
    const { body } = await holdfast.admin('GET', '/providers', undefined, workspace.slug);
    expect(body.providers).toMatchObject([{ name: 'openai', api: 'chat' }]);
  });

  test('in a fork, and in a fork of that', async () => {
    const fork = async (id, at, { model }) =>
      holdfast.result((await holdfast.admin('POST', `/runs/${id}/fork`, { at, model })).body.id);
    const old = await runOn(holdfast.model.script(viaResponses, respond(message('First.'))), clock);
    const chat = holdfast.model.on('ollama', viaChat, say('Second.'));
    const back = holdfast.model.script(respond(message('Third.')));
    expect((await fork((await fork(old.id, 3, chat)).id, 5, back)).output.text).toBe('Third.');
    expect([chat, back].map(({ requests }) => requests.at(-1).body.match(/sealed|Hmm/g))).toEqual([
      ['Hmm'],
      ['sealed'],
    ]);
  });
});

const TOO_LARGE =
  'Request too large for gpt-6 in organization org-1 on tokens per min (TPM): Limit 30000, Requested 30601. The input or output tokens must be reduced in order to run successfully.';
test.each([
  ['as a 429', refuse(429, { message: TOO_LARGE, type: 'tokens', code: 'rate_limit_exceeded' })],
  ['in a stream', failed('rate_limit_exceeded', TOO_LARGE)],
])('a request that is over the whole limit on tokens a minute, said %s, is shrunk', async (_name, turn) => {
  const service = await holdfast.service((_request, res) => res.end('long '.repeat(5_000)));
  const script = holdfast.model.script(respond(functionCall('a', 'act')), turn, respond(message('Done.')));
  const result = await runOn(script, { tools: [service.tool], model: quickly(script) });
  expect(result).toMatchObject({ output: { text: 'Done.' }, usage: { inputTokens: 200 } });
  expect(script.requests[2].body.length).toBeLessThan(script.requests[1].body.length * 0.7);
});
