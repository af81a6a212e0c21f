import { expect, test } from 'vitest';
import { Holdfast, HoldfastError } from '../../src/client/index.js';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { answer, rest } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { bash, byTurn, call, refuse, say, stall } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const client = (options?) => new Holdfast({ url: holdfast.url, key: holdfast.key, ...options });
const agentOn = (turns, definition?) => holdfast.agent(holdfast.model.script(...turns), definition);
const restart = () => holdfast.start('start', { PORT: new URL(holdfast.url).port });

test("one await outlasts a server that is killed before it answers and again in mid-run, and there's one run", async () => {
  const shop = await holdfast.service();
  let lastTurn = stall('Half an ans');
  const model = holdfast.model.always(byTurn(call('act'), (res) => lastTurn(res)));
  const agent = await holdfast.agent(model, { tools: [shop.tool], accepts: ['reference_files'] });
  const runs = async () => (await holdfast.admin('GET', `/runs?agent=${agent.slug}`)).body.runs;

  // The run is stored, and the server dies before it can say so.
  const killed = trap(holdfast, 'start:event-written', 'SIGKILL');
  const pending = client().invoke(agent.invocationId, { files: [{ name: 'order.txt', content: 'One pear.' }] });
  await killed;
  const server = await restart();

  const [{ id }] = await runs();
  const seen = [];
  let restarted;
  for await (const event of client().run(id).events({ deltas: true })) {
    seen.push(event);
    if (event.text !== 'Half an ans') continue;
    await server.stop('SIGKILL');
    lastTurn = say('A whole answer.');
    restarted = restart();
  }
  await restarted;

  expect(await pending).toMatchObject({ id, status: 'completed', output: { text: 'A whole answer.' } });
  expect(seen.map(({ type, text }) => text ?? type)).toEqual([
    ...['planning', 'tool_call', 'tool_result'],
    ...['Half an ans', 'text_reset', 'A whole answer.', 'completed'],
  ]);
  expect(seen).toEqual(await rest(client().run(id).events({ deltas: true })));
  expect([(await runs()).length, shop.requests.length]).toEqual([1, 1]);
  await soundLog(holdfast, id);
});

test('files of each kind go up under their names, and an artifact comes down byte for byte', async () => {
  const script = holdfast.model.script(bash('cat inputs/* > outputs/all.txt; ls inputs'), say('Joined.'));
  const definition = { tools: [{ type: 'bash' }], accepts: ['reference_files'], instructions: 'Serve {{who}}.' };
  const { invocationId } = await holdfast.agent(script, definition);
  const files = [
    new File(['one\n'], 'a résumé 日本.txt'),
    { name: 'b.txt', content: Buffer.from('two é\n') },
    { name: 'c.txt', content: new Blob(['three\n']) },
  ];
  const elsewhere = await holdfast.service();
  const { output } = await client().invoke(`${elsewhere.url}/v1/invoke/${invocationId}`, {
    inputs: { who: 'Zoë' },
    files,
  });

  expect(elsewhere.requests).toEqual([]);
  expect(script.requests[0].messages[0].content).toContain('Serve Zoë.');
  expect(script.toolResults()[0]).toContain('a résumé 日本.txt');
  const blob = await client().download(output.artifacts[0]);
  expect([await blob.text(), blob.type]).toEqual(['one\ntwo é\nthree\n', expect.stringContaining('text/plain')]);
});

test("a run's approvals, and its sub-agent's, come as events and are decided from the loop", async () => {
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const payer = await agentOn([call('act'), say('Refused.')], { tools: [shop.tool] });
  const delegate = call('call_sub_agent', { agent_key: payer.slug, input: 'Pay.' });
  const lead = await agentOn([call('act'), delegate, say('Done.')], {
    tools: [shop.tool],
    team: [{ agent: payer.slug }],
  });
  const run = await client().start(lead.invocationId);

  const decided = [];
  for await (const { type, approval } of run.events()) {
    if (type !== 'approval') continue;
    expect(await run.approvals()).toEqual([approval]);
    decided.push(await run.decide(approval, approval.agent === lead.slug ? 'approve' : 'reject', { reason: 'Mine' }));
  }
  expect(decided).toMatchObject([
    { agent: lead.slug, decision: 'approve' },
    { agent: payer.slug, decision: 'reject', reason: 'Mine' },
  ]);
  expect(shop.requests).toHaveLength(1);
  await expect(run.decide(decided[0].id, 'reject')).rejects.toMatchObject({ status: 409, runId: run.id });
  expect(await (await holdfast.fetch(`/v1/runs/${run.id}/events`)).text()).not.toContain('event: approval');
});

test("the caller of another workspace's agent gets no event for its owner's approvals", async () => {
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const { slug } = await agentOn([call('act')], { tools: [shop.tool], visibility: 'public' });
  const { key } = await holdfast.workspace();
  const { body } = await answer(holdfast.fetch(`/v1/agents/default/${slug}/runs`, { key, body: { input: {} } }));
  const run = client({ key }).run(body.id);
  await eventually(async () => (await run.status()).status === 'waiting');
  await run.cancel();
  expect((await rest(run.events())).map(({ type }) => type)).toEqual(['planning', 'tool_call', 'error']);
});

test('an abort only stops the waiting, a cancel ends the run, and events go on after any of their ids', async () => {
  const run = await client().start((await agentOn([stall('So far')])).invocationId);
  const controller = new AbortController();
  const waiting = run.result({ signal: controller.signal });
  for await (const { type } of run.events({ deltas: true })) if (type === 'text_delta') break;
  controller.abort(new Error('Enough'));
  await expect(waiting).rejects.toThrow('Enough');
  expect(await run.status()).toMatchObject({ status: 'running' });

  expect(await run.cancel()).toMatchObject({ status: 'cancelled', output: { text: 'So far' } });
  const events = await rest(run.events({ deltas: true }));
  expect(events.at(-1)).toMatchObject({ type: 'error', error: { type: 'cancelled' } });
  for (const [at, { id }] of events.entries()) {
    expect(await rest(run.events({ deltas: true, after: id }))).toEqual(events.slice(at + 1));
  }
});

test('a run that fails is a result, and a refusal is an error that names its cause and is not retried', async () => {
  const { invocationId } = await agentOn([refuse(401)], { instructions: 'Serve {{who}}.' });
  const onRetry = () => expect.unreachable();
  const result = await client().invoke(invocationId, { inputs: { who: 'me' } });
  expect(result).toMatchObject({ status: 'errored', error: { code: 'model_error' } });

  const refusals = await Promise.all(
    [
      client({ onRetry }).invoke(invocationId),
      client({ onRetry, key: 'sd_wrong' }).invoke(invocationId),
      rest(client({ onRetry }).run('../../healthz').events()),
      client({ onRetry }).download('nothing'),
    ].map((pending) => pending.catch((error) => error)),
  );
  expect(refusals.map((error) => [error instanceof HoldfastError, error.status, error.message])).toEqual([
    [true, 400, 'Missing required inputs: who'],
    [true, 401, 'Invalid API key'],
    [true, 404, 'Run not found'],
    [true, 404, 'Not found'],
  ]);
});
