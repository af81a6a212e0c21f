import { describe, expect, test } from 'vitest';
import { COMPACTION_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { soundLog, trap } from '../support/faults.js';
import { useHoldfast } from '../support/installation.js';
import { call, refuse, say } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';

const price = { input: 1_000, output: 1_000 };
const holdfast = useHoldfast((url) => ({
  SMALL_BASE_URL: `${url}/v1`,
  TINY_BASE_URL: `${url}/v1`,
  HOLDFAST_MODEL_OVERRIDES: JSON.stringify({
    'small/*': { contextTokens: 8_000, price },
    'tiny/*': { contextTokens: 3_000, price },
    'openai/*': { price },
  }),
}));

const TASK = 'Reconcile the ledger, and never touch account 7.';
const textOf = ({ messages }) => messages.map(({ content }) => content ?? '').join('\n');
const ofType = (events, wanted) => events.filter(({ type }) => type === wanted);

/** An agent that makes `calls` calls, each with a result of 4 kB, which a context of 8,000 tokens has room for five of. */
async function longAgent({
  calls = 10,
  provider = 'small',
  summariser = 'openai',
  summarise,
  respond,
  guard,
  ...definition
} = {}) {
  const service = await holdfast.service((request, res) => {
    const { n } = JSON.parse(request.body);
    if (!respond?.(n, res)) res.end(`result-${n} ${'x'.repeat(4_000)}`);
  });
  const script = holdfast.model.always((res, body) => {
    const n = service.requests.length + 1;
    (guard?.(body) ?? (n <= calls ? call('act', { n }) : say('Done.')))(res);
  });
  const writer = holdfast.model.always((res, body) =>
    (summarise ?? say(`Summary ${writer.requests.length}.`))(res, body),
  );
  const agent = await holdfast.agent(
    { model: script.model.replace('openai', provider) },
    {
      instructions: TASK,
      tools: [{ ...service.tool, parameters: { type: 'object', properties: { n: { type: 'integer' } } } }],
      compaction: { model: writer.model.replace('openai', summariser) },
      ...definition,
    },
  );
  const records = () => writer.requests.map(({ messages }) => JSON.parse(messages[1].content));
  return { agent, script, writer, service, records };
}

test('what no longer fits is summarised, as a step that is logged and paid for', async () => {
  const { agent, script, writer, records } = await longAgent({ calls: 12 });
  const result = await agent.run();
  const events = await holdfast.events(result.id);
  expect(result.output.text).toBe('Done.');
  expect(ofType(events, 'compaction_finished').map(({ text }) => text)).toEqual(['Summary 1.', 'Summary 2.']);
  expect(events.at(-1).ending.usage.costUsd).toBeCloseTo(0.11 * (13 + 2));
  expect(events.at(-1).ending.turns).toBe(13);

  // Each summary builds on the one before, and no turn is in two of them or in none.
  const summarised = records().flatMap(({ history }) => history.map(({ calls }) => JSON.parse(calls[0].arguments).n));
  const kept = script.toolResults().map((text) => Number(/result-(\d+)/.exec(text)[1]));
  expect([...summarised, ...kept]).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
  expect(records().map(({ earlierSummary }) => earlierSummary)).toEqual([undefined, 'Summary 1.']);
  expect(writer.requests[0].tools).toBeUndefined();

  const [first, last] = [script.requests[0], script.requests.at(-1)];
  expect(textOf(last).startsWith(textOf(first))).toBe(true);
  expect(last.messages[1].content).toMatch(/Summary 2\..*step-2: act \{"n":1\} → ok/s);
  expect(script.requests.map(({ tools }) => tools)).toEqual(script.requests.map(() => first.tools));
  expect(script.requests.some((request) => textOf(request).includes('Cut here'))).toBe(false);
  expect((await holdfast.cli(['runs', 'show', result.id])).stdout).toContain('summary: Summary 2.');
});

test('an unknown outcome survives a summary that says nothing of it, and a summarised result can be read again', async () => {
  const reads = [call('read_more', { id: 'step-4', length: 17 })];
  const { agent, script } = await longAgent({
    respond: (n, res) => n === 1 && res.destroy(),
    guard: (body) => (textOf(body).includes('Summary 1.') ? reads.shift() : undefined),
  });
  await agent.run();
  expect(script.requests.at(-1).messages[1].content).toMatch(
    /is unknown\. Do not make it again.*\nstep-2: act \{"n":1\}$/,
  );
  expect(script.requests.some((request) => textOf(request).includes('HTTP 200\nresult-2\n[Characters 0 to 17'))).toBe(
    true,
  );
});

test('a context of unknown size is summarised once the provider has refused it', async () => {
  const overflow = refuse(400, { message: 'Too long', code: 'context_length_exceeded' });
  const { agent, script } = await longAgent({
    provider: 'openai',
    calls: 8,
    guard: (body) => (JSON.stringify(body).length > 30_000 ? overflow : undefined),
  });
  const { id, status } = await agent.run();
  const types = (await holdfast.eventTypes(id)).join(' ');
  expect([status, types.split('model_failed').length - 1]).toEqual(['completed', 1]);
  expect(types).toContain('model_failed compaction_started compaction_finished model_started');
  expect(textOf(script.requests.at(-1))).toContain('Summary 1.');
});

test('a model with less room than the turns take summarises the oldest of them', async () => {
  const { agent, writer, records } = await longAgent({ summariser: 'tiny' });
  expect((await agent.run()).status).toBe('completed');
  expect(Math.max(...writer.requests.map(({ body }) => body.length))).toBeLessThan(3_000 * 4);
  const summarised = records().flatMap(({ history }) => history.map(({ calls }) => JSON.parse(calls[0].arguments).n));
  expect(summarised).toEqual(summarised.map((_, at) => at + 1));
  expect(summarised.length).toBeGreaterThan(3);
});

test.each([
  ['fails', refuse(400)],
  ['is empty', say(' ')],
  ['must wait for minutes', refuse(429, { message: 'Slow down' }, { 'Retry-After': '120' })],
])('when the summary %s, the transcript is trimmed and the run goes on', async (_how, summarise) => {
  const writer = holdfast.model.always(summarise);
  const compaction = { model: { name: writer.model, retry: { attempts: 2, backoffMs: 0 } } };
  const { agent, script } = await longAgent({ calls: 6, compaction });
  const { id, status } = await agent.run();
  expect(status).toBe('completed');
  expect(ofType(await holdfast.events(id), 'compaction_failed').at(-1)).toMatchObject({ retryAt: null });
  expect(script.toolResults()[0]).toContain('Cut here');
});

test("a summary's cost counts against the budget, which needs its model to have a price", async () => {
  const expensive = say('A summary.', { prompt_tokens: 9_000, completion_tokens: 10 });
  const { agent } = await longAgent({ summarise: expensive, limits: { maxCostUsd: 5 } });
  const { id, error } = await agent.run();
  expect([error.code, (await holdfast.eventTypes(id)).at(-2)]).toEqual(['budget_exceeded', 'compaction_finished']);

  const unpriced = await longAgent({ summariser: 'ollama', limits: { maxCostUsd: 5 } });
  expect(JSON.stringify(await unpriced.agent.run())).toMatch(/ollama.* has no known price/);
});

describe('a summary is not paid for again', () => {
  test('by a follow-up, whose thread still reads whole', async () => {
    const { agent, script, writer } = await longAgent({ calls: 6 });
    const session = await sessionsApi(holdfast).open(agent);
    await session.send('Begin.');
    await session.send('And then?');
    expect([writer.requests.length, textOf(script.requests.at(-1))]).toEqual([
      1,
      expect.stringMatching(/Summary 1\..*Done\.\n.*And then\?/s),
    ]);
    const shown = await (await holdfast.fetch(`/v2/agents/${agent.slug}/tasks/${session.id}`)).text();
    expect([shown.includes('Begin.'), shown.includes('Summary')]).toEqual([true, false]);
  });

  test('by a fork from after it, while one from before it has the turns themselves', async () => {
    const { agent, script, writer } = await longAgent({ calls: 6 });
    const { id } = await agent.run();
    const fork = async (at) => {
      const { body } = await holdfast.admin('POST', `/runs/${id}/fork`, { at });
      expect((await holdfast.result(body.id)).status).toBe('completed');
      return textOf(script.requests.at(-1));
    };
    expect(await fork(13)).toContain('Summary 1.');
    expect(await fork(5)).toMatch(/result-1 .*result-2 /s);
    expect(writer.requests).toHaveLength(1);
  });

  test.each([
    [COMPACTION_FAULT_POINTS[1], 1],
    [COMPACTION_FAULT_POINTS[0], 2],
  ])('after a crash at %s, unless it was never recorded', async (point, requests) => {
    const { agent, writer, service } = await longAgent({ calls: 6 });
    const crashed = trap(holdfast, point, 'SIGKILL');
    const id = await agent.begin();
    await crashed;
    await holdfast.start();
    expect((await holdfast.result(id)).status).toBe('completed');
    expect(ofType(await soundLog(holdfast, id), 'compaction_finished')).toHaveLength(1);
    expect([writer.requests.length, service.requests.length]).toEqual([requests, 6]);
  });
});
