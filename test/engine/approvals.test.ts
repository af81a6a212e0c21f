import { describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { soundLog } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { call, callAll, say, stall } from '../support/scripted-model.js';
import { approvals, decide, paused } from '../support/waits.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);

const parameters = { type: 'object', properties: { amount: { type: 'number' }, currency: { default: 'EUR' } } };
const gated = (respond?) => holdfast.service(respond, { parameters, requiresApproval: true });

async function begin(turns, tools, more?) {
  const script = holdfast.model.script(...turns);
  return { script, id: await (await holdfast.agent(script, { tools, ...more })).begin() };
}

describe('a call that requires approval', () => {
  test('waits, is decided by itself for the arguments shown, and records who decided', async () => {
    const shop = await gated();
    const turn = callAll(
      ['act', { amount: 1 }],
      ['act', { amount: 2 }],
      ['act', { amount: 'three' }],
      ['current_date'],
    );
    const { id, script } = await begin([turn, say('Done.')], [shop.tool, { type: 'current_date' }]);
    const [one, two] = (await approvals(holdfast, id, 2)).sort((a, b) => a.arguments.amount - b.arguments.amount);
    expect(one).toMatchObject({ tool: 'act', kind: 'approval', arguments: { amount: 1, currency: 'EUR' } });
    await paused(holdfast, id);
    expect([(await holdfast.status(id)).doing, shop.requests]).toEqual(['waiting for a person', []]);
    expect((await holdfast.workflow(id).describe()).raw.pendingActivities).toEqual([]);

    expect(await decide(holdfast, id, one, 'approve')).toMatchObject({
      status: 200,
      body: { by: expect.stringMatching(/^key:/) },
    });
    await eventually(() => shop.requests.length === 1);
    expect(await approvals(holdfast, id)).toEqual([two]);
    await holdfast.admin('POST', `/runs/${id}/approvals/${two.id}`, {
      decision: 'reject',
      reason: 'Too much.',
      by: 'finance',
    });

    expect((await holdfast.result(id)).status).toBe('completed');
    expect(shop.requests.map(({ body }) => JSON.parse(body))).toEqual([one.arguments]);
    expect(script.toolResults().slice(1, 3)).toEqual([
      expect.stringMatching(/not approved.*Too much\.$/),
      expect.stringContaining('must be number'),
    ]);
    expect((await soundLog(holdfast, id)).findLast(({ resolution }) => resolution).resolution.by).toBe('admin:finance');
  });

  test('takes one of two decisions made at once; a repeat changes nothing, and the other is a conflict', async () => {
    const shop = await gated();
    const { id } = await begin([call('act'), say('Done.')], [shop.tool]);
    const [approval] = await approvals(holdfast, id);
    const both = () =>
      Promise.all(
        ['approve', 'reject'].map(async (decision) => (await decide(holdfast, id, approval, decision)).status),
      );
    const first = await both();
    await holdfast.result(id);

    expect([first.toSorted(), await both()]).toEqual([[200, 409], first]);
    expect(shop.requests).toHaveLength(first[0] === 200 ? 1 : 0);
    expect((await holdfast.eventTypes(id)).filter((type) => type === 'wait_closed')).toHaveLength(1);
  });

  test("stops the run's clock, which then goes on from where it stood", async () => {
    const shop = await gated();
    const { id, script } = await begin([call('act'), stall()], [shop.tool], { limits: { timeoutMs: 4_000 } });
    const [approval] = await approvals(holdfast, id);
    // A later run with the same limit shows that this one's time would have been up.
    expect((await holdfast.result((await begin([stall()], [], { limits: { timeoutMs: 4_000 } })).id)).error.code).toBe(
      'timeout',
    );

    await decide(holdfast, id, approval, 'approve');
    expect((await holdfast.result(id)).error.code).toBe('timeout');
    expect(script.requests).toHaveLength(2);
  });

  test('holds up neither its workspace nor, for good, a message queued behind it', async () => {
    const [shop, workspace] = await Promise.all([gated(), holdfast.workspace({ maxConcurrentRuns: 1 })]);
    const limits = { timeoutMs: 4_000 };
    const agent = await holdfast.agent(
      holdfast.model.script(call('act'), say('Done.'), say('And this.')),
      { tools: [shop.tool], limits },
      workspace,
    );
    const id = await agent.begin();
    const [approval] = await approvals(holdfast, id, 1, workspace.key);
    const queued = await answer(
      holdfast.fetch('/api/v1/runs', { key: workspace.key, body: { appId: agent.slug, threadId: id } }),
    );
    const other = await (await holdfast.agent(holdfast.model.always(stall()), { limits }, workspace)).run();
    expect([other.error.code, (await holdfast.status(other.id, workspace.key)).status]).toEqual(['timeout', 'errored']);
    expect(
      (await holdfast.admin('GET', `/runs/${other.id}/events`, undefined, workspace.slug)).body.events[1].type,
    ).toBe('model_started');

    await holdfast.admin('POST', `/runs/${id}/approvals/${approval.id}`, { decision: 'approve' }, workspace.slug);
    expect((await holdfast.result(queued.body.id, workspace.key)).output.text).toBe('And this.');
  });

  test('goes on though the signal of its decision was acknowledged and lost', async () => {
    const shop = await gated();
    const { id } = await begin([call('act'), say('Done.')], [shop.tool]);
    const runs = holdfast.database().collection('runs');
    const { waits } = await eventually(() => runs.findOne({ _id: id, status: 'waiting' }));
    const [{ id: waitId }] = await approvals(holdfast, id);

    // All that a decision leaves behind, but for the signal.
    const [seq, json] = [waits.seq + 1, JSON.stringify({ waitId, resolution: { decision: 'approve', by: 'admin' } })];
    await runs.updateOne(
      { _id: id },
      { $set: { status: 'running', waits: { seq, isOpen: false, changedAt: new Date(0) } } },
    );
    await holdfast
      .database()
      .collection('events')
      .insertOne({ _id: `${id}-decision`, runId: id, seq, at: new Date(), type: 'wait_closed', json });
    await runs.updateOne({ _id: id }, { $set: { checkAt: new Date() } });
    expect([(await holdfast.result(id)).status, shop.requests.length]).toEqual(['completed', 1]);
  });

  test('is rejected when its time to be decided is up', async () => {
    const shop = await gated();
    const { id, script } = await begin([call('act'), say('Done.')], [shop.tool], {
      limits: { approvalTimeoutMs: 300 },
    });
    await holdfast.result(id);
    const { wait } = (await holdfast.events(id)).find(({ wait }) => wait);
    expect([script.toolResults(), shop.requests]).toEqual([[expect.stringContaining('Nobody decided')], []]);
    expect(await decide(holdfast, id, wait, 'approve')).toMatchObject({
      status: 409,
      body: { error: expect.stringContaining('by expiry') },
    });
  });

  test('holds back the sandbox calls after it', async () => {
    const tools = [{ type: 'bash', name: 'careful', requiresApproval: true }, { type: 'bash' }];
    const { id, script } = await begin(
      [callAll(['careful', { command: 'echo first > a' }], ['bash', { command: 'cat a' }]), say('Done.')],
      tools,
    );
    await paused(holdfast, id);
    await decide(holdfast, id, (await approvals(holdfast, id))[0], 'approve');
    await holdfast.result(id);
    expect(script.toolResults()[1]).toBe('first\n');
  });

  test('is listed for its workspace alone, and goes when its run is cancelled', async () => {
    const [shop, other] = await Promise.all([gated(), holdfast.workspace()]);
    const { id } = await begin([call('act')], [shop.tool]);
    const [approval] = await approvals(holdfast, id);
    const listed = async (slug?) => (await holdfast.admin('GET', '/approvals', undefined, slug)).body.approvals;
    await eventually(async () => (await holdfast.admin('GET', '/runs?status=waiting')).body.runs.length === 1);
    expect([await listed(), await listed(other.slug)]).toEqual([[approval], []]);

    const path = `/v1/runs/${id}/approvals/${approval.id}`;
    const statuses = await Promise.all([
      answer(holdfast.fetch(path, { key: other.key, body: { decision: 'approve' } })),
      holdfast.admin('POST', `/runs/${id}/approvals/${approval.id}`, { decision: 'approve' }, other.slug),
      decide(holdfast, id, { id: 'nothing' }, 'approve'),
      decide(holdfast, id, approval, 'resend'),
      decide(holdfast, id, approval, { yes: true }),
    ]);
    expect(statuses.map(({ status }) => status)).toEqual([404, 404, 404, 400, 400]);

    await holdfast.cancel(id);
    expect([await listed(), (await decide(holdfast, id, approval, 'approve')).status, shop.requests]).toEqual([
      [],
      409,
      [],
    ]);
    await eventually(async () => (await holdfast.workflow(id).describe()).status.name === 'CANCELLED');
  });

  test("of another workspace's agent is its owner's to decide", async () => {
    const [shop, caller] = await Promise.all([gated(), holdfast.workspace()]);
    const { slug } = await holdfast.agent(holdfast.model.script(call('act'), say('Done.')), {
      tools: [shop.tool],
      visibility: 'public',
    });
    const started = await holdfast.fetch(`/v1/agents/default/${slug}/runs`, { key: caller.key, body: { input: {} } });
    const [{ id, runId }] = await eventually(async () =>
      (await holdfast.admin('GET', '/approvals')).body.approvals.filter(({ agent }) => agent === slug).at(0),
    ).then(Array.of);
    const running = await answer(holdfast.fetch(`/v1/agents/default/${slug}/runs?status=running`, { key: caller.key }));
    expect(running.body.runs).toMatchObject([{ id: (await started.json()).id, status: 'running' }]);

    const body = { decision: 'approve' };
    expect(await approvals(holdfast, runId, 0, caller.key)).toEqual([]);
    expect((await holdfast.fetch(`/v1/runs/${runId}/approvals/${id}`, { key: caller.key, body })).status).toBe(404);
    expect((await holdfast.admin('POST', `/runs/${runId}/approvals/${id}`, body)).status).toBe(200);
    expect((await holdfast.result(runId, caller.key)).status).toBe('completed');
  });

  test('is listed and decided with `holdfast runs`', async () => {
    const shop = await gated();
    const { id, script } = await begin([call('act', { amount: 7 }), say('Done.')], [shop.tool]);
    await paused(holdfast, id);
    expect((await holdfast.cli(['runs', 'approvals', id])).stdout).toContain('act {"amount":7,"currency":"EUR"}');
    expect((await holdfast.cli(['runs', 'reject', id, '--reason', 'Not today.'])).code).toBe(0);
    await holdfast.result(id);
    expect(script.toolResults()[0]).toContain('Not today.');
  });
});

describe('onUnknown: ask', () => {
  /** A service that drops its first request. */
  async function lose() {
    const shop = await holdfast.service(
      (_request, res) => (shop.requests.length === 1 ? res.destroy() : res.end('paid')),
      { onUnknown: 'ask' },
    );
    return shop;
  }

  test.each([
    ['happened', [/confirmed that this call took effect/], 1],
    ['resend', [/paid$/], 2],
    ['reject', [/outcome of this call is unknown/, /refused and not made/], 1],
  ])('has a lost call wait until a person says "%s"', async (decision, told, requests) => {
    const shop = await lose();
    const { id, script } = await begin([...told.map(() => call('act')), say('Done.')], [shop.tool]);
    const [approval] = await approvals(holdfast, id);
    expect(approval).toMatchObject({
      kind: 'unknown',
      cause: expect.stringMatching(/^other side closed$|ECONNRESET$/),
    });
    expect((await decide(holdfast, id, approval, 'approve')).body.error).toContain('happened, resend, reject');

    await decide(holdfast, id, approval, decision);
    await holdfast.result(id);
    expect(script.toolResults()).toEqual(told.map((pattern) => expect.stringMatching(pattern)));
    expect(shop.requests.map(({ headers }) => headers['idempotency-key'])).toEqual(
      Array(requests).fill(shop.requests[0].headers['idempotency-key']),
    );
  });

  test('leaves the outcome unknown to a fork if nobody answered, where a person can still order the call', async () => {
    const shop = await lose();
    const { id, script } = await begin([call('act'), call('act'), say('Done.')], [shop.tool]);
    await paused(holdfast, id);
    await holdfast.cancel(id);
    const fork = (await holdfast.admin('POST', `/runs/${id}/fork`, { at: 3 })).body.id;
    const [again] = await approvals(holdfast, fork);
    expect([again.kind, shop.requests.length]).toEqual(['unknown', 1]);
    await decide(holdfast, fork, again, 'resend');
    await holdfast.result(fork);
    expect(script.toolResults()).toEqual([expect.stringContaining('is unknown'), 'HTTP 200\npaid']);
  });
});

test('an agent with a function tool is refused where no client can run it, and a json_schema tool checks its data', async () => {
  const agent = await holdfast.agent({ model: 'openai/unused' }, { tools: [{ type: 'function', name: 'locate' }] });
  expect(await answer(agent.invoke())).toEqual({
    status: 400,
    body: { error: expect.stringContaining('function tools') },
  });

  const { id, script } = await begin(
    [callAll(['quote', { amount: 1 }], ['quote', { amount: 'one' }]), say('Done.')],
    [{ type: 'json_schema', name: 'quote', parameters }],
  );
  await holdfast.result(id);
  expect(script.toolResults()).toEqual(['{"amount":1,"currency":"EUR"}', expect.stringContaining('must be number')]);
});
