import { expect, test } from 'vitest';
import { eventually } from '../support/environment.js';
import { settled, soundLog } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { call, callAll, refuse, say, stall } from '../support/scripted-model.js';
import { approvals, decide, paused } from '../support/waits.js';

/** A scripted turn then costs $0.10. */
const holdfast = useHoldfast({ HOLDFAST_MODEL_OVERRIDES: '{"openai/*": {"price": {"input": 1000, "output": 0}}}' });

const task = ({ slug }, input = 'Do your part.') => ['call_sub_agent', { agent_key: slug, input }];
const delegate = (member, input?) => callAll(task(member, input));
const teamOf = (...members) => ({ team: members.map(({ slug }) => ({ agent: slug })) });
const childrenOf = async (id, workspace?) =>
  (await holdfast.admin('GET', `/runs?parent=${id}`, undefined, workspace)).body.runs;

async function agentOn(turns, definition?, workspace?) {
  const script = holdfast.model.script(...turns);
  return { ...(await holdfast.agent(script, definition, workspace)), script };
}

test('sub-agents are child workflows with logs of their own, and their cost is in the total but charged once', async () => {
  const workspace = await holdfast.workspace({ balanceUsd: 5, maxConcurrentRuns: 1 });
  const outputSchema = { type: 'object', required: ['price'] };
  const pricer = await agentOn(
    [say('{"price": 3}')],
    { description: 'Knows prices.', instructions: 'Serve {{shop}}.', outputSchema },
    workspace,
  );
  const broken = await agentOn([refuse(401)], {}, workspace);
  const turns = [
    call('retrieve_agents'),
    callAll(task(pricer, 'A pear?'), task(broken), task({ slug: 'stranger' })),
    say('Three.'),
  ];
  const team = [{ agent: pricer.slug, role: 'Pricing' }, { agent: broken.slug }];
  const lead = await agentOn(turns, { team, inputs: { shop: { default: 'the market' } } }, workspace);
  const result = await lead.run();

  expect(result).toMatchObject({ status: 'completed', usage: { inputTokens: 400, costUsd: 0.4 } });
  expect(lead.script.toolResults()).toEqual([
    JSON.stringify([{ key: pricer.slug, role: 'Pricing', description: 'Knows prices.' }, { key: broken.slug }]),
    '{"price":3}',
    expect.stringMatching(/^The agent did not finish: .*401/),
    expect.stringContaining('no "stranger" in your team'),
  ]);
  expect(pricer.script.requests[0].messages).toMatchObject([
    { content: expect.stringMatching(/^Serve the market\./) },
    { content: 'A pear?' },
  ]);

  const children = await childrenOf(result.id, workspace.slug);
  await Promise.all([result, ...children].map(({ id }) => settled(holdfast, id)));
  expect(children.map(({ parentId }) => parentId)).toEqual([result.id, result.id]);
  expect((await holdfast.workflow(children[0].id).describe()).parentExecution.workflowId).toBe(`run-${result.id}`);
  expect((await holdfast.admin('GET', `/workspaces/${workspace.slug}`)).body.balanceUsd).toBe(4.6);
  expect((await holdfast.admin('GET', '/runs', undefined, workspace.slug)).body.runs).toMatchObject([
    { id: result.id },
  ]);

  await holdfast.admin('DELETE', `/runs/${result.id}`, undefined, workspace.slug);
  expect(
    await holdfast
      .database()
      .collection('events')
      .countDocuments({ runId: { $in: children.map(({ id }) => id) } }),
  ).toBe(0);
});

test("a parent's budget stops its sub-agent", async () => {
  const spender = await agentOn([call('current_date'), call('current_date')], { tools: [{ type: 'current_date' }] });
  const result = await (await agentOn([delegate(spender)], { ...teamOf(spender), limits: { maxCostUsd: 0.25 } })).run();
  expect(result).toMatchObject({ error: { code: 'budget_exceeded' }, usage: { costUsd: 0.3 } });
});

test('cancelling a parent cancels the runs below it, and keeps their cost so far', async () => {
  const worker = await agentOn([stall()]);
  const middle = await agentOn([delegate(worker)], teamOf(worker));
  const id = await (await agentOn([delegate(middle)], teamOf(middle))).begin();
  await eventually(() => worker.script.requests.length === 1);
  expect(await holdfast.status(id)).toMatchObject({ status: 'running', doing: 'waiting for a sub-agent' });

  expect((await holdfast.cancel(id)).usage.costUsd).toBe(0.2);
  const [child] = await childrenOf(id);
  expect([child, ...(await childrenOf(child.id))].map(({ status }) => status)).toEqual(['cancelled', 'cancelled']);
  await eventually(() => worker.script.requests[0].aborted);
});

test('an approval two levels down shows on the parent, stops its clock, and is decided there', async () => {
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const payer = await agentOn([call('act'), say('Paid.')], { tools: [shop.tool] });
  const middle = await agentOn([delegate(payer), say('It paid.')], teamOf(payer));
  const id = await (await agentOn([delegate(middle), say('All paid.')], teamOf(middle))).begin();
  const [approval] = await approvals(holdfast, id);
  expect(approval).toMatchObject({ tool: 'act', agent: payer.slug, runId: expect.not.stringContaining(id) });
  await paused(holdfast, id);

  expect((await decide(holdfast, id, approval, 'approve')).status).toBe(200);
  expect((await holdfast.result(id)).output.text).toBe('All paid.');
  const again = await Promise.all(['approve', 'reject'].map((decision) => decide(holdfast, id, approval, decision)));
  expect([again.map(({ status }) => status), shop.requests.length]).toEqual([[200, 409], 1]);
  await soundLog(holdfast, id);
});

test('a call whose outcome one sub-agent lost is refused to the next, however the task is worded', async () => {
  const shop = await holdfast.service((_request, res) => res.destroy());
  const payer = await agentOn([call('act'), say('Unsure.'), call('act'), say('Refused.')], { tools: [shop.tool] });
  const lead = await agentOn([delegate(payer, 'Pay.'), delegate(payer, 'Pay, I said.'), say('Done.')], teamOf(payer));
  await lead.run();
  expect(lead.script.toolResults()).toEqual([
    expect.stringMatching(/^Unsure\.\n.*may or may not have taken effect: act/),
    'Refused.',
  ]);
  expect([payer.script.toolResults(), shop.requests.length]).toEqual([
    [expect.stringContaining('refused and not made')],
    1,
  ]);
});

test("the sub-agents of another workspace's agent are its owner's, and hidden from the caller who pays for them", async () => {
  const caller = await holdfast.workspace();
  const member = await agentOn([say('A trade secret.')]);
  const { slug } = await agentOn([delegate(member), say('Done.')], { ...teamOf(member), visibility: 'public' });
  const started = await holdfast.fetch(`/v1/agents/default/${slug}/runs`, { key: caller.key, body: { input: {} } });
  const id = started.headers.get('x-run-id');
  expect((await holdfast.result(id, caller.key)).usage.costUsd).toBe(0.3);

  const [child] = await childrenOf(id, caller.slug);
  const paths = [`/v1/runs/${child.id}`, `/api/v1/runs/${child.id}`, `/api/v1/builtin-agents/sessions/${child.id}`];
  for (const path of paths) expect((await holdfast.fetch(path, { key: caller.key })).status, path).toBe(404);
  expect(await (await holdfast.fetch(`/v1/runs/${id}/events/list`, { key: caller.key })).text()).toMatch(
    /^(?!.*secret).*call_sub_agent/s,
  );
});

test('two agents that call each other stop with an error that shows the circle', async () => {
  const scripts = ['pong', 'ping'].map((other) => holdfast.model.always(delegate({ slug: other })));
  for (const [at, slug] of ['ping', 'pong'].entries()) {
    const document = {
      slug,
      instructions: 'Pass it on.',
      model: scripts[at].model,
      ...teamOf({ slug: at ? 'ping' : 'pong' }),
    };
    await holdfast.admin('PUT', `/agents/${slug}`, document);
  }
  const { error } = await holdfast.result((await holdfast.admin('POST', '/agents/ping/runs', {})).body.id);
  expect(error).toMatchObject({
    code: 'tool_error',
    message: expect.stringMatching(/4 deep.*ping → pong → ping → pong → ping → pong$/),
  });
  expect(scripts.map(({ requests }) => requests.length)).toEqual([3, 2]);
});

test('a run starts no more sub-agents than its limit, however many it asks for at once', async () => {
  const helper = await agentOn([say('One.'), say('One.'), say('One.')]);
  const turns = [delegate(helper), callAll(...Array(4).fill(task(helper))), say('Done.')];
  const lead = await agentOn(turns, { ...teamOf(helper), limits: { maxSubAgents: 3 } });
  await lead.run();
  expect(lead.script.toolResults()).toEqual([
    ...Array(3).fill('One.'),
    ...Array(2).fill(expect.stringContaining('limits.maxSubAgents (3)')),
  ]);
});

test('a team member of another workspace is unknown, and refused before the run starts', async () => {
  const foreign = await agentOn([], { visibility: 'public' }, await holdfast.workspace());
  const error = expect.stringContaining(`team member "${foreign.slug}"`);
  expect(await answer((await agentOn([], teamOf(foreign))).invoke())).toEqual({ status: 400, body: { error } });
});
