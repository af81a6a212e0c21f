import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { claudeModelOf, maxOutputTokens } from '../../src/models/anthropic/claude-model.js';
import { BINDING_BETA, CLAUDE_MODELS, ruledClaude, serveClaude, think } from '../support/claude-rules.js';
import { callModel } from '../support/direct-model.js';
import { useHoldfast } from '../support/installation.js';
import { messageEvents, text, use } from '../support/scripted-anthropic.js';
import { call, refuse, say } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';

const holdfast = useHoldfast((url) => ({
  ANTHROPIC_BASE_URL: url,
  ANTHROPIC_API_KEY: 'a-key',
  ANTHROPIC_CUSTOM_HEADERS: 'anthropic-beta: the-operators',
  HOLDFAST_MODEL_OVERRIDES: JSON.stringify({ 'anthropic/claude-fable-5-1': { contextTokens: 6_000 } }),
}));

const clock = { tools: [{ type: 'current_date' }] };
const lookAtClock = (id) => [think(), use(id, 'current_date')];
const done = [think(), text('Done.')];
const ask = (name, parameters = {}, settings = {}) => callModel({ ...holdfast.env, ...settings }, name, { parameters });

test.each([
  ['claude-3-haiku-20240307', 300, 4_096],
  ['anthropic.claude-3-5-sonnet-20241022-v2:0', 305, 8_192],
  ['claude-3-7-sonnet@20250219', 307, 64_000],
  ['claude-opus-4-20250514', 400, 32_000],
  ['claude-sonnet-4@20250514', 400, 64_000],
  ['eu.anthropic.claude-haiku-4-5-20251001-v1:0', 405, 64_000],
  ['global.anthropic.claude-opus-4-6-v1', 406, 128_000],
  ['claude-mythos-preview', 500, 128_000],
  ['claude-opus-5-20260901', 500, 128_000],
  ['anthropic/claude-sonnet-5.5', 505, 128_000],
  ['claude-opus-5-10', 510, 128_000],
])('%s is version %i, and writes up to %i tokens', (name, version, tokens) => {
  expect([claudeModelOf(name).version, maxOutputTokens(claudeModelOf(name))]).toEqual([version, tokens]);
});

describe('parameters', () => {
  const efforts = [undefined, 'none', 'minimal', 'medium', 'xhigh', 'max'];
  const others = [{}, { temperature: 1.5, topP: 0.5 }, { topP: 0.5, maxTokens: 1_000 }];
  const all = efforts.flatMap((reasoningEffort) => others.map((other) => ({ reasoningEffort, ...other })));

  test.each(Object.keys(CLAUDE_MODELS))('are all sent to %s in a form that it takes', async (name) => {
    const claude = serveClaude(holdfast, name, ...all.map(() => done));
    for (const parameters of all) await ask(claude.model, parameters);
    expect(claude.refusals).toEqual([]);
    expect(claude.requests[0].max_tokens).toBe(CLAUDE_MODELS[name].maxTokens);
  });

  test.each([
    ['claude-haiku-4-5', { type: 'disabled' }, undefined],
    ['claude-opus-5', { type: 'disabled' }, undefined],
    ['claude-haiku-5-5', { type: 'disabled' }, undefined],
    ['claude-sonnet-5-5', { type: 'between_tools' }, undefined],
    ['claude-opus-5-5', { type: 'adaptive' }, 'low'],
    ['claude-fable-5', { type: 'adaptive' }, 'low'],
  ])('an effort of none is the least thinking that %s allows', async (name, thinking, effort) => {
    const claude = serveClaude(holdfast, name, done);
    await ask(claude.model, { reasoningEffort: 'none' });
    expect([claude.requests[0].thinking, claude.requests[0].output_config?.effort]).toMatchObject([thinking, effort]);
  });

  test('a temperature reaches a model that takes one, in the version of the API that has it', async () => {
    const claude = serveClaude(holdfast, 'claude-haiku-4-5', done);
    await ask(claude.model, { temperature: 0.2 });
    expect(claude.requests[0]).toMatchObject({ temperature: 0.2, headers: { 'anthropic-version': '2023-06-01' } });
  });

  test('thinking is not turned on for a model that would not think unasked', async () => {
    const claude = serveClaude(holdfast, 'claude-opus-4-7', done);
    await ask(claude.model);
    expect(claude.requests[0]).not.toHaveProperty('thinking');
  });
});

describe('thinking', () => {
  test('is asked for in words, kept in the log, and read back whole while nothing changes', async () => {
    const claude = serveClaude(holdfast, 'claude-sonnet-5-5', lookAtClock('a'), lookAtClock('b'), done);
    const { id, output } = await (await holdfast.agent(claude, clock)).run();

    expect(output.text).toBe('Done.');
    expect(claude.thoughts).toEqual([0, 1, 2].map((read) => ({ read, dropped: 0 })));
    expect(claude.requests[0].headers['anthropic-beta']).toBe(`the-operators, ${BINDING_BETA}`);
    const { reply } = (await holdfast.events(id)).find(({ type }) => type === 'model_finished');
    expect(reply.native.blocks[0].thinking).toBe('Hmm.');
  });

  test('is not lost when a long result is cut as it is first shown', async () => {
    const { tool } = await holdfast.service((_request, res) => res.end('x'.repeat(40_000)));
    const claude = serveClaude(holdfast, 'claude-opus-5-5', [think(), use('a', 'act')], done);
    await (await holdfast.agent(claude, { tools: [tool] })).run();
    expect(claude.requests[1].body).toContain('Cut here');
    expect(claude.thoughts[1]).toEqual({ read: 1, dropped: 0 });
  });

  test('may last past the timeouts while pings come, and no longer', async () => {
    const [start, opening, ...rest] = messageEvents([{ ...think(), signature: 'signed' }, text('Done.')]);
    const write = (res, ...all) =>
      all.map((event) => res.write(`event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`));
    const pinging = (ending) => async (res) => {
      write(res.writeHead(200, { 'Content-Type': 'text/event-stream' }), start, opening);
      for (let count = 0; count < 30; count++) write(res, await sleep(50, { type: 'ping' }));
      if (!ending) return;
      write(res, ...ending);
      res.end();
    };
    const { model } = holdfast.model.on('anthropic', pinging(rest), pinging());
    const timeouts = { MODEL_FIRST_CHUNK_TIMEOUT_MS: '1000', MODEL_IDLE_TIMEOUT_MS: '1000' };
    expect((await ask(model, {}, timeouts)).reply.text).toBe('Done.');
    await expect(ask(model, {}, timeouts)).rejects.toThrow('sent nothing for 1000 ms');
  });
});

describe('thinking that is bound to a history that has changed', () => {
  test.each(['cut', 'summarised'])('is dropped when old results are %s to fit', async (how) => {
    const { tool } = await holdfast.service((_request, res) => res.end('x'.repeat(7_000)));
    const calls = ['a', 'b', 'c', 'd'].map((id) => [think(), use(id, 'act')]);
    const claude = serveClaude(holdfast, 'claude-fable-5-1', ...calls, done);
    const compaction = how === 'summarised' ? { model: holdfast.model.always(say('A summary.')).model } : undefined;
    expect((await (await holdfast.agent(claude, { tools: [tool], compaction })).run()).output.text).toBe('Done.');
    expect([claude.refusals, claude.requests.at(-1).body.includes('A summary.')]).toEqual([[], how === 'summarised']);
    expect(claude.thoughts.at(-1).dropped).toBeGreaterThan(0);
  });

  /** A thread whose agent is changed after its first answer. */
  async function followUp(claude, definition, change) {
    const agent = await holdfast.agent(claude, definition);
    const session = await sessionsApi(holdfast).open(agent);
    await session.send('First');
    await holdfast.admin('PUT', `/agents/${agent.slug}`, { ...agent.document, ...change });
    return (await holdfast.result((await session.send('Second')).runId)).output.text;
  }

  test.each([
    ['instructions', { instructions: 'Do another task.' }],
    ['tools', { tools: [...clock.tools, { type: 'bash' }] }],
  ])('is dropped in a follow-up with other %s, whose own thinking is read', async (_name, change) => {
    const claude = serveClaude(holdfast, 'claude-opus-5-5', done, lookAtClock('a'), done);
    expect(await followUp(claude, clock, change)).toBe('Done.');
    expect(claude.refusals).toEqual([]);
    expect(claude.thoughts.at(-1)).toEqual({ read: 1, dropped: 1 });
  });

  test('is dropped in a fork to a model with less room', async () => {
    const { tool } = await holdfast.service((_request, res) => res.end('x'.repeat(12_000)));
    const first = serveClaude(
      holdfast,
      'claude-opus-5-5',
      [think(), use('a', 'act')],
      [think(), use('b', 'act')],
      done,
    );
    const old = await (await holdfast.agent(first, { tools: [tool] })).run();
    const second = serveClaude(holdfast, 'claude-fable-5-1', done);
    const fork = await holdfast.admin('POST', `/runs/${old.id}/fork`, { at: 5, model: second.model });

    expect((await holdfast.result(fork.body.id)).output.text).toBe('Done.');
    expect([second.refusals, second.thoughts[0].dropped > 0]).toEqual([[], true]);
  });

  test("is not lost over a fallback's turn", async () => {
    const claude = ruledClaude('claude-opus-5-5', lookAtClock('a'), done);
    holdfast.model.named('claude-opus-5-5', claude.turn, refuse(401), claude.turn);
    const fallbackModels = [holdfast.model.script(call('current_date')).model];
    await (await holdfast.agent({ model: 'anthropic/claude-opus-5-5' }, { ...clock, fallbackModels })).run();
    expect(claude.thoughts.at(-1)).toEqual({ read: 1, dropped: 0 });
  });

  test('is left out after a refusal where thinking is off, since the API cannot then be asked to drop it', async () => {
    const claude = serveClaude(holdfast, 'claude-sonnet-5-5', done, done);
    const model = { name: claude.model, parameters: { reasoningEffort: 'none' } };
    expect(await followUp(claude, { model }, { instructions: 'Do another task.' })).toBe('Done.');
    expect(claude.refusals).toEqual([expect.stringContaining('bound to a different conversation')]);
  });

  test('does not cost a run its thinking behind a gateway that drops the beta header', async () => {
    const claude = ruledClaude('claude-opus-5-5', lookAtClock('a'), done);
    holdfast.model.always((res, body) => {
      res.req.headers['anthropic-beta'] = '';
      return claude.turn(res, body);
    }, 'claude-opus-5-5');
    await (await holdfast.agent({ model: 'anthropic/claude-opus-5-5' }, clock)).run();
    expect(claude.refusals).toEqual([expect.stringContaining('block_binding: Extra inputs')]);
    expect(claude.thoughts.at(-1)).toEqual({ read: 1, dropped: 0 });
  });
});
