import { describe, expect, test } from 'vitest';
import { answer, form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { claude, events, messageEvents, text, use } from '../support/scripted-anthropic.js';
import { call, chunks, delta, judge, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast((url) => ({
  ...Object.fromEntries(
    ['ANTHROPIC', 'GEMINI', 'OPENROUTER', 'DEEPSEEK', 'MISTRAL', 'XAI', 'MY_LAB'].flatMap((name) => [
      [`${name}_BASE_URL`, `${url}/${name}`],
      [`${name}_API_KEY`, `key-of-${name}`],
    ]),
  ),
  AZURE_OPENAI_ENDPOINT: url,
  AZURE_OPENAI_API_KEY: 'key-of-AZURE',
  OLLAMA_BASE_URL: url,
  VLLM_BASE_URL: `${url}/v1`,
  VLLM_MAX_TOKENS_FIELD: 'max_completion_tokens',
  LLAMACPP_BASE_URL: url,
  OPENAI_ORG_ID: 'the-operators',
  UNRELATED_BASE_URL: '/not/a/url',
}));

const clock = { tools: [{ type: 'current_date' }] };
const quickly = (name, retry = {}) => ({ name, retry: { backoffMs: 0, ...retry } });
const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);

async function runOn(script, definition?, body?) {
  return (await holdfast.agent(script, definition)).run(body);
}

test.each([
  ['openai', '/v1', 'Bearer sk-test-key', 'max_completion_tokens'],
  ['azure', '/openai/v1', 'Bearer key-of-AZURE', 'max_completion_tokens'],
  ['gemini', '/GEMINI', 'Bearer key-of-GEMINI', 'max_tokens'],
  ['openrouter', '/OPENROUTER', 'Bearer key-of-OPENROUTER', 'max_tokens'],
  ['deepseek', '/DEEPSEEK', 'Bearer key-of-DEEPSEEK', 'max_tokens'],
  ['mistral', '/MISTRAL', 'Bearer key-of-MISTRAL', 'max_tokens'],
  ['xai', '/XAI', 'Bearer key-of-XAI', 'max_tokens'],
  ['ollama', '/v1', undefined, 'max_tokens'],
  ['vllm', '/v1', undefined, 'max_completion_tokens'],
  ['llamacpp', '/v1', undefined, 'max_tokens'],
  ['my-lab', '/MY_LAB', 'Bearer key-of-MY_LAB', 'max_tokens'],
])(
  '%s is called at its address, with its own key and its name for the output limit',
  async (provider, path, key, limit) => {
    const script = holdfast.model.on(provider, say('Hello.'));
    const parameters = { maxTokens: 99, temperature: 0, topP: 0.5, stop: ['END'], extra: { top_k: 3 } };
    expect((await runOn(script, { model: { name: script.model, parameters } })).output.text).toBe('Hello.');

    const [request] = script.requests;
    expect(request).toMatchObject({
      url: `${path}/chat/completions`,
      temperature: 0,
      top_p: 0.5,
      stop: ['END'],
      top_k: 3,
    });
    expect(Object.entries(request).filter(([name]) => name.startsWith('max_'))).toEqual([[limit, 99]]);
    expect(request.headers.authorization).toBe(key);
    expect(request.headers['openai-organization']).toBe(provider === 'openai' ? 'the-operators' : undefined);
  },
);

test.each([
  [{ model: 'groq/llama' }, 'needs GROQ_API_KEY'],
  [{ fallbackModels: ['groq/llama'] }, 'needs GROQ_API_KEY'],
  [{ evaluation: { model: 'groq/llama' } }, 'needs GROQ_API_KEY'],
  [{ model: 'unrelated/any' }, 'set UNRELATED_BASE_URL'],
  [{ model: { name: 'anthropic/any', parameters: { seed: 1 } } }, 'does not take the parameter seed'],
])('an agent with %j is refused before it starts', async (definition, cause) => {
  const agent = await holdfast.agent({ model: 'openai/unused' }, definition);
  expect(await answer(agent.invoke())).toEqual({ status: 400, body: { error: expect.stringContaining(cause) } });
  expect((await holdfast.admin('GET', `/runs?agent=${agent.slug}`)).body.runs).toEqual([]);
});

describe('anthropic', () => {
  test('gets cache marks, and its thinking back unchanged and apart from the answer', async () => {
    const thinking = [
      { type: 'thinking', thinking: 'Hmm.', signature: 'signed' },
      { type: 'redacted_thinking', data: 'opaque' },
    ];
    const script = holdfast.model.on(
      'anthropic',
      claude([...thinking, text('Looking.'), use('toolu_1', 'current_date'), use('toolu_2', 'nothing')]),
      claude([text('Monday.')]),
    );
    const model = { name: script.model, parameters: { reasoningEffort: 'high' } };
    expect((await runOn(script, { ...clock, model })).output.text).toBe('Monday.');

    const cache_control = { type: 'ephemeral' };
    expect(script.requests[1]).toMatchObject({
      url: '/ANTHROPIC/v1/messages',
      headers: { authorization: 'Bearer key-of-ANTHROPIC' },
      max_tokens: 16_384,
      thinking: { type: 'adaptive' },
      output_config: { effort: 'high' },
      system: [{ text: 'Do the task.', cache_control }],
      tools: [{ name: 'current_date', input_schema: { type: 'object' } }, { name: 'read_more' }],
      messages: [
        { role: 'user', content: [{ type: 'text', cache_control }] },
        {
          role: 'assistant',
          content: [...thinking, text('Looking.'), { id: 'toolu_1', input: {} }, { id: 'toolu_2' }],
        },
        {
          role: 'user',
          content: [
            { tool_use_id: 'toolu_1', is_error: false },
            { tool_use_id: 'toolu_2', is_error: true, cache_control },
          ],
        },
      ],
    });
  });

  test('gets a thinking budget for an older model, and no choice of forms at the root of a schema', async () => {
    const script = holdfast.model.named('claude-haiku-4-5', claude([text('Done.')]));
    const parameters = {
      type: 'object',
      anyOf: [{ properties: { a: {} }, required: ['a'] }, { properties: { b: {} } }],
    };
    const model = { name: 'anthropic/claude-haiku-4-5', parameters: { reasoningEffort: 'medium' } };
    await runOn(script, { model, tools: [{ type: 'code', name: 'f', code: 'result = 1', parameters }] });
    expect(script.requests[0].thinking).toEqual({ type: 'enabled', budget_tokens: 4_096 });
    expect(script.requests[0].tools[0].input_schema).toEqual({
      type: 'object',
      properties: { a: {}, b: {} },
      required: [],
    });
  });

  const begun = messageEvents([text('Wrong'), use('toolu_1', 'current_date')]).slice(0, -2);
  test.each([
    ['is overloaded', refuse(529, { type: 'overloaded_error', message: 'Overloaded' }), /answered 529 Overloaded$/, 50],
    ['ends early', events(...begun), /ended before/, 100],
    [
      'fails midway',
      events(...begun, { type: 'error', error: { message: 'Overloaded' } }),
      /stream failed: Overloaded$/,
      100,
    ],
  ])('is tried again when it %s, and what that attempt used is counted', async (_name, turn, cause, inputTokens) => {
    const script = holdfast.model.on('anthropic', turn, claude([text('Right.')]));
    const result = await runOn(script, { ...clock, model: quickly(script.model) });
    expect(result).toMatchObject({ output: { text: 'Right.' }, usage: { inputTokens } });
    expect((await holdfast.events(result.id)).filter(({ type }) => /failed|tool/.test(type))).toMatchObject([
      { type: 'model_failed', message: expect.stringMatching(cause), ...(inputTokens > 50 && { unmetered: true }) },
    ]);
  });

  test.each([
    [refuse(400, { type: 'invalid_request_error', message: 'Your credit balance is too low' }), /billing/],
    [claude([use('toolu_1', 'current_date')], { stop_reason: 'refusal' }), /content filter/],
  ])('is not tried again after an empty account or a refusal', async (turn, message) => {
    expect((await runOn(holdfast.model.on('anthropic', turn), clock)).error.message).toMatch(message);
  });

  test('does not have a call run that the output limit cut off before its arguments', async () => {
    const cutOff = claude([{ ...use('toolu_1', 'current_date'), input: '' }], { stop_reason: 'max_tokens' });
    const script = holdfast.model.on('anthropic', cutOff, claude([text('Done.')]));
    await runOn(script, clock);
    expect(script.requests[1].messages[2].content[0].content).toMatch(/not a valid JSON object/);
  });
});

describe('fallback models', () => {
  test('are tried in order, each by its own retry settings, and each turn begins with the first', async () => {
    const first = holdfast.model.script(refuse(503), refuse(503), say('Back.'));
    const second = holdfast.model.on('gemini', refuse(404), refuse(500));
    const third = holdfast.model.on('anthropic', claude([use('toolu_1', 'current_date')]));
    const fallbackModels = [quickly(second.model, { attempts: 5, onStatus: [404] }), third.model];
    const result = await runOn(first, { ...clock, model: quickly(first.model, { attempts: 2 }), fallbackModels });

    expect(result.output.text).toBe('Back.');
    expect((await holdfast.events(result.id)).flatMap(({ model }) => model ?? [])).toEqual(
      [first, first, second, second, third, first].map(({ model }) => model),
    );
  });

  test('that all fail are each named in the error', async () => {
    const first = holdfast.model.script(refuse(429, { message: 'Spent', code: 'insufficient_quota' }));
    const second = holdfast.model.on('gemini', (res) =>
      res.writeHead(400).end('[{"error":{"message":"In an array"}}]'),
    );
    const { error } = await runOn(first, { fallbackModels: [second.model] });
    expect(error.message).toMatch(new RegExp(`^${first.model}: .*billing.*; ${second.model}: .*400 In an array$`));
  });

  test('stand in for a model that asks for a long wait, and for the evaluator too', async () => {
    const first = holdfast.model.always(refuse(429, undefined, { 'Retry-After': '600' }));
    const second = holdfast.model.on('ollama', say('Done.'), judge('success'));
    const result = await runOn(first, { fallbackModels: [second.model], evaluation: {} });
    expect([result.outcome, first.requests.length]).toEqual(['success', 2]);
  });
});

describe('reasoning and signatures', () => {
  const extra_content = { google: { thought_signature: 'signed' } };
  const native = { reasoning_content: 'Hmm.', reasoning_details: [{ type: 'reasoning.encrypted', data: 'opaque' }] };
  const id = `functions.current_date:${'0'.repeat(40)}`;
  const reasoned = chunks(
    delta(native),
    delta({ tool_calls: [{ index: 0, id, function: { name: 'current_date' }, extra_content }] }, 'tool_calls'),
  );

  test('go back unchanged to the provider that wrote them, and to no other', async () => {
    const first = holdfast.model.on('gemini', reasoned, refuse(401));
    const second = holdfast.model.script(refuse(401));
    const third = holdfast.model.on('anthropic', claude([text('Done.')]));
    const result = await runOn(first, { ...clock, fallbackModels: [second.model, third.model] });

    expect(result.output.text).toBe('Done.');
    expect(first.requests[1].messages[2]).toMatchObject({
      ...native,
      content: null,
      tool_calls: [{ id, extra_content }],
    });
    for (const { body } of [...second.requests, ...third.requests])
      expect(body).not.toMatch(/Hmm|opaque|signed|functions\./);
    const [, , { tool_calls }, { tool_call_id }] = second.requests[0].messages;
    expect(tool_calls[0].id).toBe(tool_call_id);
  });

  test("Gemini gets its placeholder on another provider's call", async () => {
    const second = holdfast.model.on('gemini', say('Done.'));
    await runOn(holdfast.model.script(call('current_date'), refuse(401)), { ...clock, fallbackModels: [second.model] });
    expect(second.requests[0].messages[2].tool_calls[0].extra_content.google.thought_signature).toMatch(/^skip_/);
  });

  test('are left out for a provider that refuses its own', async () => {
    const script = holdfast.model.script(
      reasoned,
      refuse(400, { message: "'reasoning_content' is unsupported" }),
      say('Done.'),
    );
    await runOn(script, clock);
    expect(script.requests.map(({ body }) => body.includes('Hmm'))).toEqual([false, true, false]);
  });
});

describe('an image', () => {
  const withImage = (script) => runOn(script, { ...clock, accepts: ['reference_files'] }, form({}, ['dot.png', PNG]));

  test('goes to Anthropic as a block of its own', async () => {
    const script = holdfast.model.on('anthropic', claude([text('A dot.')]));
    await withImage(script);
    const source = { type: 'base64', media_type: 'image/png', data: PNG.toString('base64') };
    expect(script.requests[0].messages[0].content[0]).toEqual({ type: 'image', source });
  });

  test('is not sent again to a model that refuses it, which is told so', async () => {
    const blind = refuse(500, { message: 'image input is not supported' });
    const script = holdfast.model.on('llamacpp', blind, call('current_date'), say('I cannot see it.'));
    await withImage(script);
    expect(script.requests.map(({ body }) => body.includes('image_url'))).toEqual([true, false, false]);
    expect(script.requests[2].messages[1].content).toContain('dot.png:\n[You cannot be shown this image.]');
  });
});

describe("a workspace's own key", () => {
  test("is used in place of the server's, by that workspace alone, and can't be read", async () => {
    const workspace = await holdfast.workspace();
    const set = await holdfast.cli(['secrets', 'set', 'openai', 'sk-their-own', '--provider', '-w', workspace.slug]);
    expect(set.code).toBe(0);
    const script = holdfast.model.script(refuse(401, { message: 'Bad key sk-their-own' }), say('Ours.'));
    const theirs = await (await holdfast.agent(script, {}, workspace)).run();
    await runOn(script);

    expect(script.requests.map(({ headers }) => [headers.authorization, headers['openai-organization']])).toEqual([
      ['Bearer sk-their-own', undefined],
      ['Bearer sk-test-key', 'the-operators'],
    ]);
    const shown = await Promise.all([
      holdfast.admin('GET', `/runs/${theirs.id}`, undefined, workspace.slug),
      holdfast.admin('GET', '/providers', undefined, workspace.slug),
      holdfast.database().collection('workspaces').find().toArray(),
    ]);
    expect([shown[0].body.ending.ownKey, shown[1].body.providers[0].name]).toEqual([true, 'openai']);
    expect(JSON.stringify(shown)).not.toContain('sk-their-own');
  });

  test('may come with an address, which passes the egress guard', async () => {
    const workspace = await holdfast.workspace();
    const script = holdfast.model.on('groq', say('Theirs.'));
    const agent = await holdfast.agent(script, { model: quickly(script.model) }, workspace);
    const runAt = async (baseUrl) => {
      await holdfast.admin('PUT', '/providers/groq', { apiKey: 'their-key', baseUrl }, workspace.slug);
      return agent.run();
    };

    expect((await runAt(holdfast.model.url)).output.text).toBe('Theirs.');
    expect((await runAt(holdfast.env.TEMPORAL_UI_URL)).error.message).toContain("Holdfast's own services");
    expect((await holdfast.admin('DELETE', '/providers/groq', undefined, workspace.slug)).status).toBe(204);
    expect((await answer(agent.invoke())).body.error).toContain('GROQ_API_KEY');
    expect((await holdfast.admin('PUT', '/providers/nowhere', { apiKey: 'key' })).body.error.message).toMatch(
      /^baseUrl/,
    );
  });
});
