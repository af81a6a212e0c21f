import { describe, expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { settled } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { mcpServer, said } from '../support/mcp-server.js';
import { after, byTurn, call, callAll, refuse, say } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';

const holdfast = useHoldfast();

const UNKNOWN = expect.stringContaining('outcome of this call is unknown');
const REFUSED = expect.stringContaining('refused and not made');
const pay = (name = 'act') => call(name, { sum: 5 });

async function agentOn(turns, definition?) {
  const script = holdfast.model.script(...turns);
  return { ...(await holdfast.agent(script, definition)), script };
}

describe("a gateway's error", () => {
  const proxy = (status, tool?) =>
    holdfast.service((_request, res) => res.writeHead(status).end('Upstream hiccup'), tool);

  test.each([408, 500, 502, 503, 504, 520, 524])('%i is an unknown outcome, and is not sent again', async (status) => {
    const shop = await proxy(status);
    const agent = await agentOn([pay(), pay(), say('Check it.')], { tools: [shop.tool] });
    const { id } = await agent.run();

    expect(agent.script.toolResults()).toEqual([UNKNOWN, REFUSED]);
    expect(agent.script.toolResults()[0]).toContain(`HTTP ${status}\nUpstream hiccup`);
    expect(shop.requests).toHaveLength(1);
    expect((await holdfast.admin('GET', `/runs/${id}`)).body.ending.unknownCalls).toEqual([
      shop.requests[0].headers['idempotency-key'],
    ]);
  });

  test.each([
    ['a status that shows what happened', 429, {}],
    ['a status that the tool lists as not done', 503, { notDoneStatuses: [503] }],
    ['an idempotent call', 502, { idempotent: true }],
  ])('stays an answer for %s', async (_name, status, keys) => {
    const shop = await proxy(status, keys);
    const agent = await agentOn([pay(), pay(), say('It failed.')], { tools: [shop.tool] });
    await agent.run();
    expect(agent.script.toolResults()).toEqual(Array(2).fill(`HTTP ${status}\nUpstream hiccup`));
  });

  test.each([
    ['/mcp', 502, {}, [UNKNOWN, REFUSED]],
    ['/mcp', 408, {}, [UNKNOWN, REFUSED]],
    ['/sse', 504, {}, [UNKNOWN, REFUSED]],
    ['/mcp', 503, { notDoneStatuses: [503] }, Array(2).fill('HTTP 503\nUpstream hiccup')],
    ['/sse', 429, {}, Array(2).fill('HTTP 429\nUpstream hiccup')],
  ])('before an MCP server at %s, of %i with %j, is treated alike', async (path, status, keys, told) => {
    const server = await mcpServer(
      (server) => server.registerTool('act', {}, () => said('paid')),
      (message, res) => message?.method === 'tools/call' && res.writeHead(status).end('Upstream hiccup'),
    );
    const agent = await agentOn([pay(), pay(), say('Done.')], {
      tools: [{ type: 'mcp', url: server.url + path, ...keys }],
    });
    await agent.run();
    expect(agent.script.toolResults()).toEqual(told);
    expect(agent.script.toolResults()[0]).toContain(`HTTP ${status}\nUpstream hiccup`);
    expect(server.received('tools/call')).toHaveLength(told[1] === REFUSED ? 1 : 2);
  });

  test('is shown whole to the model, however long', async () => {
    const shop = await holdfast.service((_request, res) => res.writeHead(502).end(`${'x'.repeat(5_000)}The end`));
    const agent = await agentOn([pay(), say('Check it.')], { tools: [shop.tool] });
    await agent.run();
    expect(agent.script.toolResults()[0]).toMatch(/is unknown.*HTTP 502\nx{5000}The end$/s);
  });

  test('is put to a person with `onUnknown: ask`', async () => {
    const shop = await proxy(504, { onUnknown: 'ask' });
    const agent = await agentOn([pay(), say('Check it.')], { tools: [shop.tool] });
    const id = await agent.begin();
    const [asked] = await approvals(holdfast, id);
    expect(asked).toMatchObject({ kind: 'unknown', cause: expect.stringContaining('HTTP 504\nUpstream hiccup') });

    await decide(holdfast, id, asked, 'reject');
    await holdfast.result(id);
    expect(agent.script.toolResults()[0]).toMatch(/is unknown.*HTTP 504/);
    expect(shop.requests).toHaveLength(1);
  });

  test.each([
    ['fails', (res) => res.writeHead(503).end()],
    ['is cut off', (res) => res.destroy()],
  ])('where the page that a POST redirects to %s does not mean that nothing was done', async (_name, fail) => {
    const shop = await holdfast.service(
      ({ method }, res) => (method === 'POST' ? res.writeHead(303, { Location: '/receipt' }).end() : fail(res)),
      { notDoneStatuses: [503] },
    );
    const agent = await agentOn([pay(), pay(), say('Check it.')], { tools: [shop.tool] });
    await agent.run();
    expect(agent.script.toolResults()).toEqual([UNKNOWN, REFUSED]);
  });

  test('has a person asked again about the same call, which they approved before it came', async () => {
    const shop = await proxy(502, { requiresApproval: true });
    const agent = await agentOn([callAll(['act'], ['act']), say('Check it.')], { tools: [shop.tool] });
    const id = await agent.begin();
    const [first, second] = await approvals(holdfast, id, 2);
    await decide(holdfast, id, first, 'approve');
    await eventually(async () => (await holdfast.eventTypes(id)).includes('tool_finished'));
    await decide(holdfast, id, second, 'approve');

    const [asked] = await approvals(holdfast, id);
    await decide(holdfast, id, asked, 'reject');
    await holdfast.result(id);
    expect([asked.kind, shop.requests.length]).toEqual(['unknown', 1]);
  });
});

describe('an unknown outcome belongs to the whole family', () => {
  const delegate = ({ slug }, input) => call('call_sub_agent', { agent_key: slug, input });
  const started = async (pending) => (await pending).body.id;
  const followUp = ({ slug }, threadId) =>
    started(answer(holdfast.fetch('/api/v1/runs', { body: { appId: slug, threadId } })));
  const fork = (id, at) => started(holdfast.admin('POST', `/runs/${id}/fork`, { at }));
  const noted = () => holdfast.database().collection('unknownOutcomes');

  /** A lead whose sub-agent's payment is in flight. The lead has the same tool under another name. */
  async function midPayment({ leadTurns, payerTurns = [], limits = {} }) {
    const shop = await holdfast.service((_request, res) => shop.requests.length > 1 && res.end('paid again'));
    const payer = await agentOn([pay(), ...payerTurns], { tools: [shop.tool] });
    const lead = await agentOn([delegate(payer, 'Pay.'), ...leadTurns(payer)], {
      team: [{ agent: payer.slug }],
      tools: [{ ...shop.tool, name: 'charge' }],
      limits,
    });
    const id = await lead.begin();
    await eventually(() => shop.requests.length === 1);
    return { shop, payer, lead, id };
  }

  test('a follow-up that rewords the task is refused what a cancelled sub-agent had sent', async () => {
    const { shop, payer, lead, id } = await midPayment({
      leadTurns: (payer) => [delegate(payer, 'Please see to the payment.'), say('Check it.')],
      payerTurns: [pay(), say('It was refused.')],
    });
    await holdfast.cancel(id);
    await holdfast.result(await followUp(lead, id));
    expect([payer.script.toolResults(), shop.requests.length]).toEqual([[REFUSED], 1]);
  });

  test('the resume of a parent that timed out is refused it, under its own name for the tool', async () => {
    const { shop, lead, id } = await midPayment({
      leadTurns: () => [pay('charge'), call('charge', { sum: 6 }), say('Check it.')],
      limits: { timeoutMs: 4_000 },
    });
    expect((await holdfast.result(id)).error.code).toBe('timeout');
    await holdfast.result(await started(holdfast.admin('POST', `/runs/${id}/resume`)));
    expect(lead.script.toolResults()).toEqual([UNKNOWN, REFUSED, 'HTTP 200\npaid again']);
    expect(shop.requests.map(({ body }) => JSON.parse(body).sum)).toEqual([5, 6]);
  });

  test('a fork from before the call is refused it, after its source is deleted, until the last run is gone', async () => {
    const proceed = gate();
    const { shop, lead, id } = await midPayment({ leadTurns: () => [after(proceed, pay('charge')), say('Check it.')] });
    await holdfast.cancel(id);
    const forkId = await fork(id, 1);
    expect((await holdfast.admin('DELETE', `/runs/${id}`)).status).toBe(204);
    proceed.open();
    await holdfast.result(forkId);
    expect([lead.script.toolResults(), shop.requests.length]).toEqual([[REFUSED], 1]);

    expect(JSON.stringify(await noted().find({ familyId: id }).toArray())).toMatch(/^\[{"_id":"[\w/-]+","familyId"/);
    await holdfast.admin('DELETE', `/runs/${forkId}`);
    expect(await noted().countDocuments({ familyId: id })).toBe(0);
  });

  test("a thread is refused what a resume of one of its runs lost, and a stranger's run is not", async () => {
    const shop = await holdfast.service((_request, res) =>
      shop.requests.length > 1 ? res.end('paid') : res.destroy(),
    );
    const turns = [refuse(400), pay(), say('Unsure.'), pay(), say('Refused.'), pay(), say('Paid.')];
    const agent = await agentOn(turns, { tools: [shop.tool] });
    const { id } = await agent.run();
    await holdfast.result(await started(holdfast.admin('POST', `/runs/${id}/resume`)));
    await holdfast.result(await followUp(agent, id));
    expect(agent.script.toolResults()).toEqual([REFUSED]);
    await agent.run();
    expect(agent.script.toolResults()).toEqual(['HTTP 200\npaid']);
  });

  test('a sub-agent waits for the same call of its sibling, and is refused it if that is lost', async () => {
    const [sent, lose, finish] = [gate(), gate(), gate()];
    const shop = await holdfast.service((_request, res) => {
      sent.open();
      return lose.opened.then(() => res.destroy());
    });
    const first = await agentOn([pay(), after(finish, say('Unsure.'))], { tools: [shop.tool] });
    const second = await agentOn([after(sent, pay()), say('Refused.')], { tools: [shop.tool] });
    const both = callAll(...[first, second].map(({ slug }) => ['call_sub_agent', { agent_key: slug, input: 'Pay.' }]));
    const team = [first, second].map(({ slug }) => ({ agent: slug }));
    const id = await (await agentOn([both, say('Check it.')], { team })).begin();

    await eventually(async () => {
      const [child] = (await holdfast.admin('GET', `/runs?parent=${id}&agent=${second.slug}`)).body.runs;
      return (await holdfast.workflow(child.id).describe()).raw.pendingActivities[0].attempt > 1;
    });
    lose.open();
    await eventually(() => second.script.requests.length === 2);
    finish.open();
    await holdfast.result(id);
    expect([second.script.toolResults(), shop.requests.length]).toEqual([[REFUSED], 1]);
  });

  test('of sub-agents that begin the same call at the same moment, one sends it', async () => {
    const together = gate();
    const shop = await holdfast.service((_request, res) => res.destroy());
    const script = holdfast.model.always(byTurn(after(together, pay()), say('Unsure.')));
    const { slug } = await holdfast.agent(script, { tools: [shop.tool] });
    const all = callAll(...Array(6).fill(['call_sub_agent', { agent_key: slug, input: 'Pay.' }]));
    const id = await (await agentOn([all, say('Check it.')], { team: [{ agent: slug }] })).begin();
    await eventually(() => script.requests.length === 6);
    together.open();
    expect([(await holdfast.result(id)).status, shop.requests.length]).toEqual(['completed', 1]);
  });

  test('runs of format 2, which name no family, are found by their threads and parents', async () => {
    const { shop, lead, id } = await midPayment({ leadTurns: () => [pay('charge'), say('Check it.')] });
    await holdfast.cancel(id);
    const runs = holdfast.database().collection('runs');
    for (const { _id } of await runs.find({ familyId: id }).toArray()) await settled(holdfast, _id);
    await runs.updateMany({ familyId: id }, { $unset: { familyId: 1 } });
    await noted().deleteMany({ familyId: id });

    await holdfast.result(await followUp(lead, id));
    expect([lead.script.toolResults().at(-1), shop.requests.length]).toEqual([REFUSED, 1]);
  });
});
