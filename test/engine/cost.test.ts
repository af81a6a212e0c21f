import { describe, expect, test } from 'vitest';
import { eventually } from '../support/environment.js';
import { settled } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { claude, text } from '../support/scripted-anthropic.js';
import { call, chunks, delta, judge, say, stall, USAGE } from '../support/scripted-model.js';

/** A scripted turn of 100 tokens in and 10 out then costs $0.30. */
const price = { input: 2_000, cachedInput: 200, output: 10_000 };

const holdfast = useHoldfast((url) => ({
  HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'lab/*': { price }, 'openai/gpt-4.1': { price } }),
  LAB_BASE_URL: url,
  ...Object.fromEntries(
    ['ANTHROPIC', 'GEMINI', 'OPENROUTER', 'GROQ'].flatMap((name) => [
      [`${name}_BASE_URL`, url],
      [`${name}_API_KEY`, 'a-key'],
    ]),
  ),
}));

const clock = { tools: [{ type: 'current_date' }] };
const lab = (...turns) => holdfast.model.on('lab', ...turns);
const runOn = async (script, definition?, workspace?) => (await holdfast.agent(script, definition, workspace)).run();
const silent = (fields) => chunks(delta(fields, 'stop'));

const cached = { prompt_tokens: 1_000, completion_tokens: 50, prompt_tokens_details: { cached_tokens: 800 } };
const claudes = {
  input_tokens: 100,
  cache_creation_input_tokens: 200,
  cache_read_input_tokens: 700,
  output_tokens: 50,
};

test.each([
  ['openai/gpt-4o', say('Hi', cached), { cachedInputTokens: 800 }, 200 * 2.5 + 800 * 1.25 + 50 * 10],
  ['openai/gpt-4.1', say('Hi', cached), {}, 200 * 2_000 + 800 * 200 + 50 * 10_000],
  [
    'openai/gpt-5-mini',
    say('Hi', { prompt_tokens: 1_000, completion_tokens: 50, completion_tokens_details: { reasoning_tokens: 40 } }),
    { reasoningTokens: 40 },
    1_000 * 0.25 + 50 * 2,
  ],
  [
    'anthropic/claude-sonnet-4-5',
    claude([text('Hi')], { usage: claudes }),
    { cachedInputTokens: 700 },
    100 * 3 + 200 * 3.75 + 700 * 0.3 + 50 * 15,
  ],
  [
    'gemini/gemini-2.5-flash',
    say('Hi', { prompt_tokens: 1_000, completion_tokens: 20, total_tokens: 1_050 }),
    { reasoningTokens: 30 },
    1_000 * 0.3 + 50 * 2.5,
  ],
  [
    'groq/llama-3.3-70b-versatile',
    chunks({ ...delta({ content: 'Hi' }, 'stop'), x_groq: { usage: { prompt_tokens: 1_000, completion_tokens: 50 } } }),
    {},
    1_000 * 0.59 + 50 * 0.79,
  ],
  ['openrouter/openai/gpt-4o', say('Hi', { ...cached, cost: 0.123 }), {}, 123_000],
])('a call to %s is counted and priced', async (model, turn, parts, microdollars) => {
  holdfast.model.named(model.slice(model.indexOf('/') + 1), turn);
  const { usage } = await runOn({ model });
  expect(usage).toMatchObject({
    inputTokens: 1_000,
    outputTokens: 50,
    ...parts,
    costUsd: expect.closeTo(microdollars / 1e6, 9),
  });
});

test('a model with no price has tokens and an unknown cost', async () => {
  const { usage } = await runOn(holdfast.model.script(say('Hi', { ...USAGE, cost: 5 })));
  expect(usage).toMatchObject({ inputTokens: 100, costUsd: null });
});

test('every attempt is priced: a failed one, a fallback and the evaluator', async () => {
  const first = lab(chunks(delta({ content: 'Half' }, 'length'), { choices: [], usage: USAGE }), judge('success'));
  const second = lab(chunks(delta({ content: 'Broken off' })), say('Done.'));
  const result = await runOn(first, {
    fallbackModels: [{ name: second.model, retry: { backoffMs: 0 } }],
    evaluation: {},
  });

  expect(result.usage).toEqual({
    inputTokens: 300,
    cachedInputTokens: 0,
    outputTokens: 30,
    reasoningTokens: 0,
    costUsd: 0.9,
  });
  const events = await holdfast.events(result.id);
  expect(
    events.filter(({ usage, unmetered }) => usage || unmetered).map(({ type, usage }) => [type, usage?.costUsd]),
  ).toEqual([
    ['model_failed', 0.3],
    ['model_failed', undefined],
    ['model_finished', 0.3],
    ['evaluation_finished', 0.3],
  ]);
  expect(events.at(-1).ending.unmeteredCalls).toBe(1);
});

describe('limits.maxCostUsd', () => {
  const within = (maxCostUsd, more?) => ({ ...clock, limits: { maxCostUsd }, ...more });

  test('ends a run before the call that would follow its being reached', async () => {
    const result = await runOn(lab(call('current_date'), call('current_date')), within(0.6));
    expect(result).toMatchObject({
      usage: { costUsd: 0.6 },
      error: { type: 'execution_error', code: 'budget_exceeded', message: expect.stringContaining('$0.6') },
    });
  });

  test('stops retries too', async () => {
    const paidFailure = chunks(delta({ content: 'Half' }), { choices: [], usage: USAGE });
    expect((await runOn(lab(paidFailure), within(0.1))).error.code).toBe('budget_exceeded');
  });

  test('leaves an answer standing, unjudged or unrevised', async () => {
    const evaluation = { maxRevisions: 1 };
    expect(await runOn(lab(say('Done.')), within(0.3, { evaluation }))).toMatchObject({
      status: 'completed',
      outcome: null,
    });
    expect(await runOn(lab(say('Done.'), judge('partial')), within(0.5, { evaluation }))).toMatchObject({
      status: 'completed',
      outcome: 'partial',
    });
  });

  test('ends a run whose provider reports no usage', async () => {
    const turn = silent({ tool_calls: [{ index: 0, id: 'a', function: { name: 'current_date' } }] });
    expect((await runOn(lab(turn), within(9))).error.message).toMatch(/cannot be kept to/);
  });

  test.each([
    { model: 'openai/unlisted' },
    { fallbackModels: ['openai/unlisted'] },
    { evaluation: { model: 'openai/unlisted' } },
  ])('is refused with %j, which has no price', async (definition) => {
    const agent = await holdfast.agent(lab(), within(1, definition));
    const error = expect.stringMatching(/"openai\/unlisted" has no known price.*HOLDFAST_MODEL_OVERRIDES/);
    expect(await answer(agent.invoke())).toEqual({ status: 400, body: { error } });
  });
});

describe("a workspace's balance", () => {
  const balanceOf = async ({ slug }) => (await holdfast.admin('GET', `/workspaces/${slug}`)).body.balanceUsd;

  test('is drawn down once by each run, however many run at once, and outlasts their deletion', async () => {
    const workspace = await holdfast.workspace({ balanceUsd: 10 });
    const script = holdfast.model.always(say('Done.'));
    const agent = await holdfast.agent({ model: script.model.replace('openai', 'lab') }, {}, workspace);
    const results = await Promise.all(Array.from({ length: 8 }, () => agent.run()));
    expect(await balanceOf(workspace)).toBe(7.6);

    // As if each run's process had died after charging it, so that the reconciler settles it again.
    await Promise.all(results.map(({ id }) => settled(holdfast, id)));
    const runs = holdfast.database().collection('runs');
    // And one of them before charging it.
    expect((await holdfast.database().collection('charges').deleteOne({ _id: results[1].id })).deletedCount).toBe(1);
    await runs.updateMany({ agentSlug: agent.slug }, { $set: { checkAt: new Date() } });
    await Promise.all(results.map(({ id }) => settled(holdfast, id)));
    expect((await holdfast.admin('DELETE', `/runs/${results[0].id}`, undefined, workspace.slug)).status).toBe(204);
    expect(await balanceOf(workspace)).toBe(7.6);
  });

  test('stops a run when it is spent, refuses the next with 402, and can be topped up once for each key', async () => {
    const workspace = await holdfast.workspace({ balanceUsd: 0.5 });
    const agent = await holdfast.agent(lab(call('current_date'), call('current_date'), say('Done.')), clock, workspace);
    expect((await agent.run()).error).toMatchObject({
      code: 'budget_exceeded',
      message: expect.stringContaining('balance'),
    });
    expect(await answer(agent.invoke())).toEqual({
      status: 402,
      body: { error: "The workspace's balance of $-0.1 is spent" },
    });

    const credit = async (amountUsd) => {
      const request = { key: ADMIN_KEY, body: { amountUsd }, headers: { 'Idempotency-Key': 'invoice-1' } };
      return (await holdfast.fetch(`/admin/v1/workspaces/${workspace.slug}/credits`, request)).status;
    };
    expect([await credit(1), await credit(1), await credit(2)]).toEqual([200, 200, 409]);
    expect((await agent.run()).status).toBe('completed');
    expect(await balanceOf(workspace)).toBe(0.6);

    const set = (balanceUsd) => holdfast.admin('PATCH', `/workspaces/${workspace.slug}`, { balanceUsd });
    expect([(await set(5)).body.balanceUsd, (await set(null)).body.balanceUsd, (await set(-1)).status]).toEqual([
      5,
      undefined,
      400,
    ]);
  });

  test('pays for a cancelled run, which says that one call went unmetered', async () => {
    const workspace = await holdfast.workspace({ balanceUsd: 1 });
    const script = lab(call('current_date'), stall('Thinking'));
    const id = await (await holdfast.agent(script, clock, workspace)).begin();
    await eventually(() => script.requests.length === 2);
    const { body } = await holdfast.admin('POST', `/runs/${id}/cancel`, undefined, workspace.slug);
    expect([body.ending.usage.costUsd, body.ending.unmeteredCalls, await balanceOf(workspace)]).toEqual([0.3, 1, 0.7]);
  });

  test('refuses a model with no price, and a budget that it cannot cover', async () => {
    const workspace = await holdfast.workspace({ balanceUsd: 1 });
    const refusalOf = async (script, definition?) =>
      answer((await holdfast.agent(script, definition, workspace)).invoke());
    expect(await refusalOf({ model: 'openai/unlisted' })).toMatchObject({
      status: 400,
      body: { error: expect.stringContaining('balance') },
    });
    expect((await refusalOf(lab(), { limits: { maxCostUsd: 2 } })).status).toBe(402);
  });

  test('stays the same when old charges are folded into its checkpoint', async () => {
    const workspace = await holdfast.workspace({ balanceUsd: 100 });
    const [workspaces, charges] = ['workspaces', 'charges'].map((name) => holdfast.database().collection(name));
    const { _id: workspaceId } = await workspaces.findOne({ slug: workspace.slug });
    const charge = (n, closedAt) => ({ _id: `${workspaceId}-${n}`, workspaceId, costUsd: 0.1, closedAt });
    await charges.insertMany([
      ...Array.from({ length: 150 }, (_, n) => charge(n, new Date(1e12 + n))),
      charge('new', new Date()),
    ]);

    expect(await Promise.all([workspace, workspace, workspace].map(balanceOf))).toEqual([84.9, 84.9, 84.9]);
    expect((await workspaces.findOne({ _id: workspaceId })).checkpoint.usd).toBe(85);
    expect(await balanceOf(workspace)).toBe(84.9);
  });
});
