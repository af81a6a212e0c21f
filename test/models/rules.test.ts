import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readSettings } from '../../src/config/settings.js';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { jsonIn } from '../../src/domain/agent/output.js';
import { RunState } from '../../src/domain/log/run-state.js';
import { readVerdict } from '../../src/domain/transcript/evaluation.js';
import { estimateTokens } from '../../src/domain/transcript/shrink.js';
import { Transcript } from '../../src/domain/transcript/transcript.js';
import { Models } from '../../src/models/models.js';
import { classify } from '../../src/models/provider-error.js';

test.each([
  ['OpenAI', 400, 'Your input exceeds the context window of this model.'],
  ['vLLM and OpenRouter', 400, "This endpoint's maximum context length is 131072 tokens."],
  ['Anthropic', 400, 'prompt is too long: 213462 tokens > 200000 maximum'],
  ['Gemini', 400, 'The input token count (1196265) exceeds the maximum number of tokens allowed (1048575)'],
  ['Groq', 400, 'Please reduce the length of the messages or completion.'],
  ['llama.cpp', 400, 'request (9000 tokens) exceeds the available context size (8192 tokens)'],
  ['a proxy', 413, 'status code (no body)'],
  ['a stream', undefined, 'context length exceeded'],
])('an overflow as %s words it is one kind of failure', (_who, status, message) => {
  expect(classify({ status, message }, [])[1]).toEqual({ retryable: false, overflow: true });
});

test('a rate limit on tokens is no overflow, and a feature that was not used is not blamed', () => {
  const limited = { status: 429, message: 'Rate limit reached. Reduce the length of the messages or wait.' };
  expect(classify(limited, [])[1]).toMatchObject({ retryable: true });
  expect(classify({ status: 400, message: 'Unknown tool get_image' }, [])[1].refused).toBeUndefined();
  for (const [status, message] of [
    [400, 'Not provisioned; see the documentation'],
    [500, 'Fetching an image failed'],
  ]) {
    expect(classify({ status, message }, ['attachments'])[1].refused).toBeUndefined();
  }
});

test.each([
  [{}, 'demo'],
  [{ ANTHROPIC_API_KEY: 'a', GROQ_API_KEY: 'b' }, 'anthropic/claude-sonnet-5-5'],
  [{ GEMINI_API_KEY: 'a' }, 'gemini/gemini-3.5-flash'],
  [{ OPENROUTER_API_KEY: 'a' }, 'openrouter/openai/gpt-5.4-mini'],
  [{ GROQ_API_KEY: 'a' }, 'groq/openai/gpt-oss-120b'],
  [{ DEEPSEEK_API_KEY: 'a' }, 'deepseek/deepseek-flash'],
  [{ MISTRAL_API_KEY: 'a' }, 'mistral/mistral-medium-latest'],
  [{ XAI_API_KEY: 'a' }, 'xai/grok-4.3'],
  [{ OPENAI_API_KEY: 'a', ANTHROPIC_API_KEY: 'b' }, 'openai/gpt-5.4-mini'],
])('with %j the default model is %s, which has a price', (environment, name) => {
  const models = new Models({ accounts: readSettings(environment).accounts, overrides: {} });
  expect([models.defaultName(), models.get({ name }).isPriced]).toEqual([name, true]);
});

test.each([
  [{ GROQ_BASE_URL: 'groq.com' }, /GROQ_BASE_URL: must be an http/],
  [{ AZURE_OPENAI_API_KEY: 'two words' }, /AZURE_OPENAI_API_KEY: must be/],
  [{ OLLAMA_MAX_TOKENS_FIELD: 'limit' }, /OLLAMA_MAX_TOKENS_FIELD/],
  [{ HOLDFAST_MODEL_OVERRIDES: 'no-such-file.yaml' }, /HOLDFAST_MODEL_OVERRIDES: must be JSON, or/],
  [
    { HOLDFAST_MODEL_OVERRIDES: '{"a/b": {"price": {"input": -1}}}' },
    /a\/b.price.input.*a\/b.price.output: is required/,
  ],
])('the setting %j is refused by name', (environment, message) => {
  expect(() => readSettings(environment)).toThrow(message);
});

test.each([
  [{ model: 5 }, "model: must be a model's name"],
  [{ model: 'gpt-4o' }, 'model: must be "demo" or'],
  [{ model: { name: 'a/b', parameters: { temprature: 1 } } }, 'model.parameters.temprature: unknown key'],
  [
    { model: { name: 'a/b', parameters: { extra: { stream: false } } } },
    'model.parameters.extra.stream: is set by Holdfast',
  ],
  [
    { fallbackModels: [{ name: 'a/b', retry: { attempts: 'two' } }] },
    'fallbackModels[0].retry.attempts: expected number',
  ],
  [{ fallbackModels: ['demo'] }, 'fallbackModels[0]: the demo model never'],
  [{ limits: { maxCostUsd: 0 } }, 'limits.maxCostUsd'],
  [{ outputSchema: { type: 'array' } }, 'outputSchema: must have'],
])('the agent file %j is refused by name', (definition, message) => {
  expect(() => parseAgent({ slug: 'a', instructions: 'Do it.', ...definition })).toThrow(message);
});

function stateOf(request, turns) {
  const inherited = turns.flatMap((sizes, turn) => {
    const calls = sizes.map(([args], at) => ({
      id: `${turn}-${at}`,
      name: 'act',
      arguments: JSON.stringify({ a: 'é'.repeat(args) }),
    }));
    const results = calls.map(({ id }, at) => ({
      type: 'tool_finished',
      callId: id,
      result: { status: 'ok', content: '😀'.repeat(sizes[at][1]) },
    }));
    return [{ type: 'model_finished', reply: { text: '', calls } }, ...results];
  });
  const state = new RunState();
  const plan = {
    agent: { tools: [] },
    files: [],
    prompt: { system: 'The rules.', user: `The task.${'x'.repeat(request)}` },
  };
  state.apply({ seq: 1, type: 'run_created', plan, inherited });
  return state;
}

const within = (state, tokens) =>
  new Transcript(state, { tokens, reader: 'read_more', attaches: () => false, standIn: () => undefined }).messages();

test('a shrunk transcript fits, keeps the task and the latest turn, and parts no call from its result', () => {
  const turn = fc.array(fc.tuple(fc.nat(3_000), fc.nat(20_000)), { minLength: 1, maxLength: 3 });
  const turns = fc.array(turn, { minLength: 1, maxLength: 40, size: 'max' });
  const property = (request, turns, tokens) => {
    const state = stateOf(request, turns);
    const messages = within(state, tokens);
    const calls = messages.flatMap(({ calls = [] }) => calls);

    expect(estimateTokens(messages)).toBeLessThanOrEqual(tokens);
    expect(messages.slice(0, 2)).toMatchObject([{ text: 'The rules.' }, { text: expect.stringMatching(/^The task/) }]);
    expect(messages.flatMap(({ call }) => call?.id ?? [])).toEqual(calls.map(({ id }) => id));
    expect(calls.at(-1).id).toBe(state.replies.at(-1).calls.at(-1).id);
    expect(calls.every((call) => JSON.parse(call.arguments)) && messages.every(({ text }) => text.isWellFormed())).toBe(
      true,
    );
  };
  fc.assert(fc.property(fc.nat(50_000), turns, fc.integer({ min: 2_500, max: 60_000 }), property), {
    seed: 5,
    numRuns: 60,
  });
});

test('a shrunk transcript says what was done, and mostly begins as the last one did, so that caches still hit', () => {
  const transcripts = Array.from({ length: 60 }, (_, n) => within(stateOf(0, Array(200 + n).fill([[5, 150]])), 20_000));
  const kept = transcripts
    .slice(1)
    .filter((next, at) => JSON.stringify(next).startsWith(JSON.stringify(transcripts[at].slice(0, -2)).slice(0, -1)));
  expect(kept.length).toBeGreaterThan(50);
  expect(transcripts.at(-1)[2].text).toMatch(/earlier turns are left out.*\nstep-\d+: act \{"a":"é+"\} → ok/s);
});

test('the last object counts, and none from thinking aloud', () => {
  const fence = (total) => `\`\`\`json\n{"total": ${total}}\n\`\`\`\n`;
  expect([`<think>\n${fence(1)}</think>{"total": 2}`, `${fence(1)}Or rather:\n${fence(2)}`].map(jsonIn)).toEqual([
    { total: 2 },
    { total: 2 },
  ]);
  expect(
    ['[{"outcome": "success"}]', '[THINK]Hm.[/THINK]{"outcome": "success"}'].map((text) => readVerdict(text).outcome),
  ).toEqual(['success', 'success']);
});
