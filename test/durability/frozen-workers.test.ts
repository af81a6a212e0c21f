import { expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { ADMIN_KEY, useHoldfast } from '../support/installation.js';
import { mcpServer, said } from '../support/mcp-server.js';
import { after, call, callAll, chunks, delta, say, send } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';

const holdfast = useHoldfast({ SHUTDOWN_GRACE_MS: '30000' }, 'api');

/** Wakes a worker and has it drain, so that on return it has done all that it ever would. */
async function wakeAndDrain(worker) {
  expect(await worker.stop('SIGTERM')).toBe(0);
}

/** The only worker, with no slices. One that is about to claim a call has then stored the reply that asked for it. */
async function unslicedWorker() {
  await Promise.all((await holdfast.keepRunning('worker', 0)).map(wakeAndDrain));
  await holdfast.start('worker', { STEP_SLICE_MS: '0' });
}

test('a worker that is woken after its model call was taken over writes nothing more', async () => {
  const [frozen, finish] = [gate(), gate()];
  const stale = async (res, body) => {
    send(res, delta({ content: 'Stale' }));
    await frozen.opened;
    call('act')(res, body);
  };
  const fresh = (res) => {
    send(res, delta({ content: 'Fresh' }));
    return after(finish, chunks(delta({}, 'stop')))(res);
  };
  const service = await holdfast.service();
  const script = holdfast.model.script(stale, fresh);
  const [zombie] = await holdfast.keepRunning('worker', 1);
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  const streamed = (text) => eventually(async () => (await holdfast.events(id)).at(-1).text === text);

  await streamed('Stale');
  zombie.signal('SIGSTOP');
  frozen.open();
  await holdfast.start('worker');
  await streamed('Fresh');
  await wakeAndDrain(zombie);
  finish.open();

  expect((await holdfast.result(id)).output.text).toBe('Fresh');
  expect((await soundLog(holdfast, id)).map(({ type, text }) => text ?? type)).toEqual([
    'run_created',
    'model_started',
    'Stale',
    'model_started',
    'Fresh',
    'model_finished',
    'run_ended',
  ]);
  expect(service.requests).toEqual([]);
});

test.each([
  // The point; what the model is told; how often the call is sent; and what the worker adds to the log when it wakes.
  ['tool:about-to-claim', 'HTTP 200', 1, []],
  ['tool:claimed', 'is unknown', 0, [{ type: 'late_answer', result: { status: 'failed' } }]],
  ['tool:answered', 'is unknown', 1, [{ type: 'late_answer', result: { status: 'ok', content: 'HTTP 200\ndone' } }]],
])(
  'a worker frozen at %s, and woken after the step was done, sends nothing more',
  { tags: 'soak' },
  async (point, told, sent, late) => {
    const finish = gate();
    const service = await holdfast.service();
    const script = holdfast.model.script(call('act'), after(finish, say('Done.')));
    await (point === 'tool:about-to-claim' ? unslicedWorker() : holdfast.keepRunning('worker', 1));
    const frozen = trap(holdfast, point, 'SIGSTOP');
    const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
    const zombie = await frozen;
    await holdfast.start('worker');
    await eventually(() => script.requests.length === 2);

    const before = await holdfast.events(id);
    await wakeAndDrain(zombie);
    expect(await holdfast.events(id)).toMatchObject([...before, ...late]);
    finish.open();

    expect((await holdfast.result(id)).status).toBe('completed');
    expect(service.requests).toHaveLength(sent);
    expect(script.toolResults()[0]).toContain(told);
  },
);

test('a worker frozen with a reply that it has yet to store, and woken after the turn was done again, makes none of its calls', {
  tags: 'soak',
}, async () => {
  const finish = gate();
  const service = await holdfast.service();
  const script = holdfast.model.script(
    call('act', { by: 'stale' }),
    call('act', { by: 'fresh' }),
    after(finish, say('Done.')),
  );
  await holdfast.keepRunning('worker', 1);
  const frozen = trap(holdfast, 'tool:about-to-claim', 'SIGSTOP');
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  const zombie = await frozen;
  await holdfast.start('worker');
  await eventually(() => script.requests.length === 3);

  const before = await holdfast.events(id);
  await wakeAndDrain(zombie);
  expect(await holdfast.events(id)).toEqual(before);
  finish.open();

  expect((await holdfast.result(id)).status).toBe('completed');
  expect(service.requests.map(({ body }) => body)).toEqual(['{"by":"fresh"}']);
});

test('an answer that comes late reaches a model that has not gone on, a person who was asked, and an operator', {
  tags: 'soak',
}, async () => {
  const [frozen, sibling, finish] = [gate(), gate(), gate()];
  const shop = await holdfast.service((_request, res) => frozen.opened.then(() => res.end('paid')));
  const slow = await holdfast.service((_request, res) => sibling.opened.then(() => res.end('slow')), {
    name: 'slow',
    idempotent: true,
  });
  const scripts = {
    notGoneOn: holdfast.model.script(callAll(['act'], ['slow']), say('Done.')),
    asked: holdfast.model.script(call('act'), say('Done.')),
    goneOn: holdfast.model.script(call('act'), after(finish, call('act')), say('Done.')),
    ended: holdfast.model.script(call('act'), say('Unsure.')),
  };
  const [zombie] = await holdfast.keepRunning('worker', 1);
  const ids = {};
  for (const [name, script] of Object.entries(scripts)) {
    const tools = [{ ...shop.tool, onUnknown: name === 'asked' ? 'ask' : 'tell' }, slow.tool];
    ids[name] = await (await holdfast.agent(script, { tools })).begin();
  }
  await eventually(() => shop.requests.length === 4);
  zombie.signal('SIGSTOP');
  frozen.open();
  await holdfast.start('worker');
  await Promise.all([
    eventually(async () => (await holdfast.eventTypes(ids.notGoneOn)).includes('tool_finished')),
    approvals(holdfast, ids.asked),
    eventually(() => scripts.goneOn.requests.length === 2),
    holdfast.result(ids.ended),
  ]);
  await wakeAndDrain(zombie);
  sibling.open();
  finish.open();

  for (const id of Object.values(ids)) {
    expect((await holdfast.result(id)).status).toBe('completed');
    const { lateAnswers, ending } = (await holdfast.admin('GET', `/runs/${id}`)).body;
    expect(lateAnswers).toMatchObject([{ result: { status: 'ok', content: 'HTTP 200\npaid' } }]);
    expect(ending.recoveries).toBeGreaterThan(0);
  }
  expect(scripts.notGoneOn.toolResults()).toEqual(['HTTP 200\npaid', 'HTTP 200\nslow']);
  expect(scripts.asked.toolResults()).toEqual(['HTTP 200\npaid']);
  expect(scripts.goneOn.toolResults()[1]).toMatch(/refused.*after all:\nHTTP 200\npaid/);
  expect(shop.requests).toHaveLength(4);
});

test('a worker frozen before its send, and woken after a person had the call sent again, does not send it too', async () => {
  const shop = await holdfast.service(undefined, { onUnknown: 'ask' });
  const script = holdfast.model.script(call('act'), say('Done.'));
  await holdfast.keepRunning('worker', 1);
  const frozen = trap(holdfast, 'tool:claimed', 'SIGSTOP');
  const id = await (await holdfast.agent(script, { tools: [shop.tool] })).begin();
  const zombie = await frozen;
  await holdfast.start('worker');
  await decide(holdfast, id, (await approvals(holdfast, id))[0], 'resend');
  await holdfast.result(id);
  await wakeAndDrain(zombie);
  expect([script.toolResults(), shop.requests.length]).toEqual([['HTTP 200\ndone'], 1]);
});

test('a repeat that a person orders is not sent if the first answer has come since they were asked', {
  tags: 'soak',
}, async () => {
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const script = holdfast.model.script(call('act'), call('act'), say('Done.'));
  await holdfast.keepRunning('worker', 1);
  const frozen = trap(holdfast, 'tool:answered', 'SIGSTOP');
  const id = await (await holdfast.agent(script, { tools: [shop.tool] })).begin();
  await decide(holdfast, id, (await approvals(holdfast, id))[0], 'approve');
  const zombie = await frozen;
  await holdfast.start('worker');
  const [asked] = await approvals(holdfast, id);
  await wakeAndDrain(zombie);
  await decide(holdfast, id, asked, 'resend');

  await holdfast.result(id);
  expect([script.toolResults()[1], shop.requests.length]).toEqual([expect.stringContaining('after all'), 1]);
});

test('a worker that was frozen with nobody to take over claims its calls afresh, and sends each once', {
  tags: 'soak',
}, async () => {
  const frozen = gate();
  const isCalling = () => script.requests.length > 0;
  const shop = await holdfast.service(({ url }, res) =>
    url === '/act' ? frozen.opened.then(() => res.writeHead(307, { Location: '/here' }).end()) : res.end('done'),
  );
  const server = await mcpServer(
    (server) => server.registerTool('pay', {}, () => said('paid')),
    (message) => message?.method === 'initialize' && isCalling() && frozen.opened,
  );
  const script = holdfast.model.script(callAll(['act'], ['pay']), say('Done.'));
  const [worker] = await holdfast.keepRunning('worker', 1);
  const id = await (await holdfast.agent(script, { tools: [shop.tool, server.tool] })).begin();
  await eventually(() => shop.requests.length === 1 && server.received('initialize').length === 2);
  worker.signal('SIGSTOP');
  frozen.open();
  await eventually(
    async () => (await (await holdfast.fetch('/admin/v1/workers', { key: ADMIN_KEY })).json()).workers.length === 0,
  );
  worker.signal('SIGCONT');

  await holdfast.result(id);
  expect(script.toolResults()).toEqual(['HTTP 200\ndone', 'paid']);
  expect([shop.requests.map(({ url }) => url), server.received('tools/call').length]).toEqual([
    ['/act', '/act', '/here'],
    1,
  ]);
  expect((await holdfast.eventTypes(id)).filter((type) => type === 'tool_not_sent')).toHaveLength(2);
});

test("a worker that is woken just before another logs the tool's start makes the call once between them", {
  tags: 'soak',
}, async () => {
  const respond = gate();
  const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('done')));
  const script = holdfast.model.script(call('act'), say('Done.'));
  await unslicedWorker();
  const frozen = trap(holdfast, 'tool:about-to-claim', 'SIGSTOP');
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  const first = await frozen;
  const [second] = await Promise.all([trap(holdfast, 'tool:about-to-claim', 'SIGSTOP'), holdfast.start('worker')]);

  // Both have read a log in which the call has no start.
  first.signal('SIGCONT');
  await eventually(() => service.requests.length === 1);
  second.signal('SIGCONT');
  respond.open();

  expect((await holdfast.result(id)).status).toBe('completed');
  await Promise.all([first, second].map(wakeAndDrain));
  expect(service.requests).toHaveLength(1);
  expect((await soundLog(holdfast, id)).filter(({ type }) => type === 'tool_started')).toHaveLength(1);
});

test('a worker that is woken after its run was deleted sends nothing and leaves nothing', async () => {
  const service = await holdfast.service();
  await holdfast.keepRunning('worker', 1);
  const frozen = trap(holdfast, 'tool:about-to-claim', 'SIGSTOP');
  const id = await (await holdfast.agent(holdfast.model.script(call('act')), { tools: [service.tool] })).begin();
  const zombie = await frozen;
  await holdfast.cancel(id);
  expect((await holdfast.admin('DELETE', `/runs/${id}`)).status).toBe(204);
  await wakeAndDrain(zombie);

  expect(service.requests).toEqual([]);
  expect(await holdfast.database().collection('events').countDocuments({ runId: id })).toBe(0);
});
