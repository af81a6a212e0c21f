import { describe, expect, test } from 'vitest';
import { DEFAULT_MAX_LOG } from '../../src/domain/log/log-size.js';
import { eventually, gate } from '../support/environment.js';
import { useHoldfast } from '../support/installation.js';
import { after, call, callAll, say } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';

const teamOf = (...members) => ({ team: members.map(({ slug }) => ({ agent: slug })) });
const task = ({ slug }) => ['call_sub_agent', { agent_key: slug, input: 'Do your part.' }];

describe('on a worker with room', () => {
  // A scripted turn then costs $0.10.
  const holdfast = useHoldfast({
    HOLDFAST_MODEL_OVERRIDES: '{"openai/*": {"price": {"input": 1000, "output": 0}}}',
    RUN_MAX_EVENTS: '60',
    RUN_MAX_BYTES: String(2 ** 20),
  });
  const agentOn = (turns, definition?) => holdfast.agent(holdfast.model.script(...turns), definition);
  const held = async (tool?) => {
    const respond = gate();
    const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('paid')), tool);
    return { ...service, respond: respond.open };
  };
  const resultsOf = async (id) => (await holdfast.events(id)).flatMap(({ result }) => result?.status ?? []);

  describe('an empty reply', () => {
    const quick = (...turns) => ({ name: holdfast.model.script(...turns).model, retry: { attempts: 2, backoffMs: 1 } });

    test('is asked for again, and then of the next model, and each is paid for', async () => {
      const models = { model: quick(say(''), say(' \n')), fallbackModels: [quick(say('Here.'))] };
      expect(await (await agentOn([], models)).run()).toMatchObject({
        status: 'completed',
        output: { text: 'Here.' },
        usage: { costUsd: 0.3 },
      });
    });

    test('from every model fails the run as empty_reply', async () => {
      const models = { model: quick(say(''), say('')), fallbackModels: [quick(say(''), say(''))] };
      expect(await (await agentOn([], models)).run()).toMatchObject({
        status: 'errored',
        error: { type: 'execution_error', code: 'empty_reply', message: expect.stringContaining('was empty') },
      });
    });
  });

  test('an approved call is made while its sibling is still in flight', async () => {
    const [slow, shop] = [await held({ name: 'slow' }), await holdfast.service(undefined, { requiresApproval: true })];
    const id = await (
      await agentOn([callAll(['slow'], ['act']), say('Done.')], { tools: [slow.tool, shop.tool] })
    ).begin();
    await decide(holdfast, id, (await approvals(holdfast, id))[0], 'approve');
    await eventually(async () => (await resultsOf(id)).length === 1);

    slow.respond();
    expect((await holdfast.result(id)).status).toBe('completed');
    expect([slow.requests.length, shop.requests.length, await resultsOf(id)]).toEqual([1, 1, ['ok', 'ok']]);
  });

  describe("a sub-agent's spending", () => {
    const limits = { maxCostUsd: 0.25 };
    const hasReported = (id) =>
      eventually(async () => (await holdfast.events(id)).some(({ report }) => report?.result));
    const spenderAfter = (shop, ...turns) =>
      agentOn(
        [(res) => eventually(() => shop.requests.length === 1).then(() => call('act', { more: 1 })(res)), ...turns],
        {
          tools: [{ type: 'current_date', name: 'act' }],
        },
      );

    test("lets its parent's call in flight finish", async () => {
      const shop = await held();
      const spender = await spenderAfter(shop, call('act'));
      const lead = await agentOn([callAll(['act'], task(spender))], { ...teamOf(spender), tools: [shop.tool], limits });
      const id = await lead.begin();
      await hasReported(id);
      // The parent has looked at its budget since.
      await eventually(async () => (await holdfast.workflow(id).describe()).raw.pendingActivities.length === 1);

      shop.respond();
      expect((await holdfast.result(id)).error.code).toBe('budget_exceeded');
      expect([shop.requests[0].aborted, await resultsOf(id)]).toEqual([false, ['ok']]);
    });

    test("lets its sibling's call in flight finish, and no new call begin", async () => {
      const shop = await held();
      const [payer, spender] = [await agentOn([call('act')], { tools: [shop.tool] }), await spenderAfter(shop)];
      const id = await (
        await agentOn([callAll(task(payer), task(spender))], { ...teamOf(payer, spender), limits })
      ).begin();
      await hasReported(id);
      expect(await holdfast.status(id)).toMatchObject({ status: 'running' });

      shop.respond();
      expect((await holdfast.result(id)).error.code).toBe('budget_exceeded');
      const { runs } = (await holdfast.admin('GET', `/runs?parent=${id}`)).body;
      const resultsBy = ({ slug }) => resultsOf(runs.find(({ agent }) => agent === slug).id);
      expect([await resultsBy(payer), await resultsBy(spender)]).toEqual([['ok'], ['refused']]);
    });
  });

  test.each([
    ['bytes', 400_000, 3, /RUN_MAX_BYTES \(1 MB\)/],
    ['events', 1, 15, /RUN_MAX_EVENTS \(60\)/],
  ])('a run whose log has too many %s ends as run_too_large', async (_name, resultBytes, calls, message) => {
    const service = await holdfast.service((_request, res) => res.end('x'.repeat(resultBytes)));
    const result = await (await holdfast.agent(holdfast.model.always(call('act')), { tools: [service.tool] })).run();
    expect(result.error).toMatchObject({ code: 'run_too_large', message: expect.stringMatching(message) });
    expect(service.requests).toHaveLength(calls);
  });

  test('the default limits have room for 1,000 turns that each stream for 20 s and get 100 kB', () => {
    const writes = 20_000 / 25;
    expect(DEFAULT_MAX_LOG.events).toBeGreaterThan(1_000 * (writes + 4));
    expect(DEFAULT_MAX_LOG.bytes).toBeGreaterThan(1_000 * (100_000 + writes * 100));
  });
});

describe("time in the queue is not the agent's", () => {
  // With no slices, a run queues between any two steps.
  const holdfast = useHoldfast({ WORKER_CONCURRENCY: '2', STEP_SLICE_MS: '0' });

  test('before its first step, between its steps, or for its sub-agent', async () => {
    const limits = { timeoutMs: 4_000 };
    const tools = [{ type: 'current_date' }];
    const [proceed, release] = [gate(), gate()];
    let begun = 0;
    const late = await holdfast.agent(holdfast.model.script(say('Done.')), { limits });

    // One run is to wait between two steps, and one for a sub-agent that waits between two of its own.
    const pausing = (next) => (res) => {
      begun++;
      return after(proceed, next)(res);
    };
    const paused = await holdfast.agent(holdfast.model.script(pausing(call('current_date')), say('Done.')), { tools });
    const between = await holdfast.agent(holdfast.model.script(pausing(call('current_date')), say('Done.')), {
      tools,
      limits,
    });
    const above = await holdfast.agent(holdfast.model.script(callAll(task(paused)), say('Done.')), {
      ...teamOf(paused),
      limits,
    });
    const blocking = holdfast.model.always(after(release, say('Done.')));
    const blocker = await holdfast.agent(blocking);

    const ids = [await above.begin(), await between.begin()];
    await eventually(() => begun === 2);
    const blockers = [await blocker.begin(), await blocker.begin()];
    for (const id of blockers)
      await eventually(async () => (await holdfast.workflow(id).describe()).raw.pendingActivities[0]);
    proceed.open();
    await eventually(() => blocking.requests.length === 2);
    const unbegun = await late.begin();

    // The reconciler has found each of them overdue by the wall clock.
    for (const id of ids) await eventually(async () => (await holdfast.eventTypes(id)).includes('clock_corrected'));
    const runs = holdfast.database().collection('runs');
    await eventually(async () => {
      const { deadline, createdAt } = await runs.findOne({ _id: unbegun });
      return deadline - createdAt > limits.timeoutMs;
    });
    release.open();

    for (const id of [...ids, unbegun]) expect(await holdfast.result(id)).toMatchObject({ status: 'completed' });
  });
});
