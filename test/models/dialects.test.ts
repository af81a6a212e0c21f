import fc from 'fast-check';
import { Agent, getGlobalDispatcher, setGlobalDispatcher } from 'undici';
import { describe, expect, onTestFinished, test } from 'vitest';
import { toChatRequest } from '../../src/models/openai/request.js';
import { ThinkTags } from '../../src/models/openai/think-tags.js';
import { routeOf } from '../../src/models/route.js';
import { claude, text } from '../support/scripted-anthropic.js';
import { chunks, delta, refuse, say } from '../support/scripted-model.js';
import { message, respond } from '../support/scripted-responses.js';
import { ask, called, PIXELS, PNG_URL, resultOf, user } from './ask.js';

const pieces = (...contents) => chunks(...contents.map((content) => delta({ content })), delta({}, 'stop'));
const sent = async (name, request) => (await ask(name, say('Done.'), request)).body;
const rolesOf = ({ messages }) => messages.map(({ role }) => role).join(' ');
const bare = (status, body) => (res) => res.writeHead(status).end(JSON.stringify(body));

describe('Mistral', () => {
  const thinking = (text) => ({ type: 'thinking', thinking: [{ type: 'text', text }] });

  test('sends parts, whose text is the answer and whose thinking goes back as a part', async () => {
    const reference = { type: 'reference', reference_ids: [1] };
    const turn = pieces([thinking('Let me ')], [thinking('see.'), { type: 'text', text: 'It is ' }, reference], '4.');
    const { reply, streamed } = await ask('mistral/mistral-medium-latest', turn);
    expect([reply.text, streamed]).toEqual(['It is 4.', 'It is 4.']);
    expect((await sent('mistral/any', { messages: [{ role: 'assistant', ...reply }] })).messages).toEqual([
      { role: 'assistant', content: [thinking('Let me see.'), { type: 'text', text: 'It is 4.' }] },
    ]);
  });

  test('gets no field that it refuses, while its models on another server get the usual ones', async () => {
    const request = { messages: [], tools: [], without: [], parameters: { seed: 1, maxTokens: 9 } };
    const fieldsAt = async (baseUrl) => {
      const { body } = await toChatRequest(routeOf('mistral/any', { apiKey: 'key', baseUrl }, undefined), request);
      return Object.keys(JSON.parse(JSON.stringify(body))).sort();
    };
    expect(await fieldsAt(undefined)).toEqual(['max_tokens', 'messages', 'model', 'random_seed', 'stream']);
    expect(await fieldsAt('http://127.0.0.1:8000/v1')).toEqual([
      'max_tokens',
      'messages',
      'model',
      'seed',
      'stream',
      'stream_options',
    ]);
  });

  test.each(['mistral/any', 'vllm/Devstral-Small'])(
    'as %s gets ids of its form, and no user message straight after a tool message',
    async (name) => {
      const body = await sent(name, { messages: [user('Look.'), called('a'), resultOf('a', [PIXELS]), user('Stop.')] });
      expect(rolesOf(body)).toBe('user assistant tool assistant user');
      expect(body.messages[2].tool_call_id).toMatch(/^[a-zA-Z0-9]{9}$/);
    },
  );
});

test("a turn's images follow all its tool messages, each under the call that it came from", async () => {
  const turn = [called('a', 'b', 'c'), resultOf('a', [PIXELS]), resultOf('b'), resultOf('c', [PIXELS])];
  const body = await sent('openai/any', { messages: [user('Look.'), ...turn, called('d'), resultOf('d')] });
  const image = { type: 'image_url', image_url: { url: PNG_URL } };
  expect(rolesOf(body)).toBe('user assistant tool tool tool user assistant tool');
  expect(body.messages[5].content).toEqual([
    { type: 'text', text: 'Images in the result of look, call call_a:' },
    image,
    { type: 'text', text: 'Images in the result of look, call call_c:' },
    image,
  ]);
});

test.each([
  ['deepseek/deepseek-flash', [], ['', 'Hmm.', '']],
  ['deepseek/deepseek-flash', ['reasoning'], ['', '', '']],
  ['vllm/DeepSeek-V4', [], ['', 'Hmm.', '']],
  ['vllm/DeepSeek-V4', ['reasoning'], [undefined, undefined, undefined]],
  ['vllm/other', [], [undefined, 'Hmm.', undefined]],
])('%s without %j gets the reasoning_content %j', async (name, without, expected) => {
  const origin = name.split('/')[0];
  const replies = [
    called('a'),
    { ...called('b'), origin, native: { reasoning_content: 'Hmm.' } },
    { ...called('c'), origin },
  ];
  const { messages } = await sent(name, { messages: replies, without });
  expect(messages.map(({ reasoning_content }) => reasoning_content)).toEqual(expected);
});

test('Claude, and no other model of OpenRouter, gets cache marks where this request and the last one end', async () => {
  const start = [{ role: 'system', text: 'Rules.' }, user('Look.'), called('a', 'b'), resultOf('a'), resultOf('b')];
  const marked = async (name, messages) =>
    (await sent(name, { messages })).messages.flatMap((one, at) =>
      JSON.stringify(one).includes('ephemeral') ? at : [],
    );
  const name = 'openrouter/anthropic/claude-sonnet-5.5';
  const cache_control = { type: 'ephemeral' };
  expect((await sent(name, { messages: start })).messages).toMatchObject([
    { content: [{ type: 'text', text: 'Rules.', cache_control }] },
    { content: [{ type: 'text', text: 'Look.', cache_control }] },
    {},
    {},
    { content: 'Result b.', cache_control },
  ]);
  expect(await marked(name, [...start, called('c'), resultOf('c')])).toEqual([0, 4, 6]);
  expect(await marked('openrouter/openai/gpt-6', start)).toEqual([]);
});

describe('reasoning in the text', () => {
  test('that ends in a lone tag is voided, goes back as it came, and is held back in the next turn', async () => {
    const turn = pieces('Let me see.', '\n</th', 'ink>\n\nIt ', 'is 4.');
    const first = await ask('vllm/qwen', turn);
    expect(first).toMatchObject({ reply: { text: 'It is 4.' }, streamed: 'It is 4.', voided: 'Let me see.\n' });
    const second = await ask('vllm/qwen', turn, { messages: [{ role: 'assistant', ...first.reply }] });
    expect(second).toMatchObject({ streamed: 'It is 4.', voided: '' });
    expect(second.body.messages).toEqual([{ role: 'assistant', content: 'Let me see.\n</think>\n\nIt is 4.' }]);
  });

  test('is not looked for where reasoning comes apart, or in a model that writes none', async () => {
    const apart = chunks(delta({ reasoning_content: 'Hmm.' }), delta({ content: 'a</think>b' }, 'stop'));
    expect((await ask('vllm/qwen', apart)).reply.text).toBe('a</think>b');
    expect((await ask('openai/gpt-4.1', say('a</think>b'))).reply.text).toBe('a</think>b');
  });

  test.each([
    ['Hmm.</think>408', '408'],
    ['</think>\n\nYes.', 'Yes.'],
    ['Say "Hi." </think>\nHi.', 'Hi.'],
    [' <think>a < b\n</think>\nYes, as in </think>', 'Yes, as in </think>'],
    ['<think> is a tag, closed by </thi'],
    ['Only thought.</think>', ''],
    ['Remove the `</think>` tag.'],
    ['It ends in </think> always.'],
    ['Use <think>x</think>y.'],
    ['So:\n```\n</think>\n```'],
    ['{"tag":"a</think>b"}'],
    ['<thin air, 1 < 2 </thi'],
    ['<th'],
    [' \n'],
  ])('%j has the answer %j, however it is cut', (whole, answer = whole) => {
    const property = (lengths, isExpected) => {
      let shown = '';
      const tags = new ThinkTags(() => {
        shown = '';
      }, isExpected);
      for (let [from, turn] = [0, 0]; from <= whole.length; turn++) {
        const piece = whole.slice(from, from + lengths[turn % lengths.length]);
        from += piece.length || 1;
        const given = tags.add(piece, piece === '');
        shown += given;
      }
      expect([tags.answer, shown, tags.thought + tags.answer]).toEqual([answer, answer, whole]);
    };
    const lengths = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
    fc.assert(fc.property(lengths, fc.boolean(), property), { seed: 1 });
  });
});

describe('an error', () => {
  const gemini = (
    quotaId,
    message = 'You exceeded your current quota, please check your plan and billing details.',
  ) => {
    const details = [
      { '@type': 'type.googleapis.com/google.rpc.QuotaFailure', violations: [{ quotaId }] },
      { '@type': 'type.googleapis.com/google.rpc.RetryInfo', retryDelay: '34s' },
    ];
    return bare(429, [{ error: { code: 429, message, status: 'RESOURCE_EXHAUSTED', details } }]);
  };
  const PER_MINUTE = 'GenerateRequestsPerMinutePerProjectPerModel';
  const limited = (message) => refuse(429, { message, code: 'rate_limit_exceeded' });

  test.each([
    [34_000, gemini(PER_MINUTE)],
    [34_075, gemini(PER_MINUTE, 'Quota exceeded for metric: requests, limit: 10\nPlease retry in 34.074824224s.')],
    [372_500, limited('Rate limit reached on tokens per min (TPM): Limit 9, Used 8. Please try again in 6m12.5s.')],
    [20, limited('Please try again in 20ms.')],
    [undefined, limited('Please try again in a while.')],
  ])('of a passing rate limit asks for a wait of %s ms', async (retryAfterMs, turn) => {
    expect((await ask('gemini/any', turn)).failure.facts).toMatchObject({ retryable: true, status: 429, retryAfterMs });
  });

  const spent = 'Your team has either used all available credits or reached its monthly spending limit.';
  test.each([
    ["Gemini's daily quota", gemini('GenerateRequestsPerDayPerProjectPerModel-FreeTier'), /out of quota/],
    [
      'a model outside the plan',
      gemini(PER_MINUTE, 'Quota exceeded for metric: requests, limit: 0, model: x'),
      /out of quota/,
    ],
    ["xAI's credit", bare(429, { code: 'Some resource has been exhausted', error: spent }), /quota.*429 Your team/],
    ['one request over the limit', limited('Request too large for gpt-6 on tokens per min (TPM): Limit 9'), /too long/],
  ])('of %s is no rate limit, though it is a 429', async (_name, turn, cause) => {
    const { message, facts } = (await ask('xai/any', turn)).failure;
    expect([message, facts.retryable, facts.status]).toEqual([expect.stringMatching(cause), false, undefined]);
  });

  test.each([
    [
      'Prompt contains 9 tokens and 0 draft tokens, too large for model with 8 maximum context length',
      { overflow: true },
    ],
    ['Reasoning input is not enabled for this model', { refused: 'reasoning' }],
    ["Unexpected role 'user' after role 'tool'", { refused: 'attachments' }],
  ])('that says "%s" has a remedy', async (message, facts) => {
    const messages = [{ ...called('a'), origin: 'vllm', native: { thinking: 'Hmm.' } }, resultOf('a', [PIXELS])];
    const { failure } = await ask('vllm/alias', bare(400, { object: 'error', message }), { messages });
    expect(failure.facts).toMatchObject(facts);
  });
});

test("a wait for headers is not ended by fetch's own limit, on any protocol", async () => {
  // That limit is 300 s unless it is changed like this.
  const usual = getGlobalDispatcher();
  setGlobalDispatcher(new Agent({ headersTimeout: 1 }));
  onTestFinished(() => setGlobalDispatcher(usual));
  const late = (turn) => (res) => setTimeout(() => turn(res), 2_000);
  const answers = await Promise.all([
    ask('openai/any', late(say('Late.'))),
    ask('openai/any', late(respond(message('Late.'))), { api: 'responses' }),
    ask('anthropic/any', late(claude([text('Late.')]))),
  ]);
  expect(answers.map(({ reply, failure }) => reply?.text ?? failure.message)).toEqual(['Late.', 'Late.', 'Late.']);
});

test('Anthropic gets each value that the forms of a union allow for a property', async () => {
  const kinds = [{ const: 'a' }, { const: 'b' }];
  const parameters = { type: 'object', oneOf: kinds.map((kind) => ({ properties: { kind }, required: ['kind'] })) };
  const { body } = await ask('anthropic/any', claude([text('Done.')]), {
    tools: [{ name: 'f', description: '', parameters }],
  });
  expect(body.tools[0].input_schema).toEqual({
    type: 'object',
    properties: { kind: { anyOf: kinds } },
    required: ['kind'],
  });
});
