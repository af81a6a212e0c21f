import { expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { useHoldfast } from '../support/installation.js';
import { after, call, chunks, delta, say, send } from '../support/scripted-model.js';

const holdfast = useHoldfast({ SHUTDOWN_GRACE_MS: '30000' }, 'api');

/** Wakes a worker and has it drain, so that on return it has done all that it ever would. */
async function wakeAndDrain(worker) {
  expect(await worker.stop('SIGTERM')).toBe(0);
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
  ['tool:about-to-claim', 'HTTP 200'],
  ['tool:answered', 'is unknown'],
])('a worker frozen at %s, and woken after the step was done, sends and writes nothing more', async (point, told) => {
  const finish = gate();
  const service = await holdfast.service();
  const script = holdfast.model.script(call('act'), after(finish, say('Done.')));
  await holdfast.keepRunning('worker', 1);
  const frozen = trap(holdfast, point, 'SIGSTOP');
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  const zombie = await frozen;
  await holdfast.start('worker');
  await eventually(() => script.requests.length === 2);

  const before = await holdfast.events(id);
  await wakeAndDrain(zombie);
  expect(await holdfast.events(id)).toEqual(before);
  finish.open();

  expect((await holdfast.result(id)).status).toBe('completed');
  expect(service.requests).toHaveLength(1);
  expect(script.toolResults()[0]).toContain(told);
});

test("a worker that is woken just before another logs the tool's start makes the call once between them", async () => {
  const respond = gate();
  const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('done')));
  const script = holdfast.model.script(call('act'), say('Done.'));
  await holdfast.keepRunning('worker', 1);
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
