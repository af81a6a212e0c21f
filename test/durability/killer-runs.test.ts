import { expect, test } from 'vitest';
import { Isolation } from '../../src/loop/isolation.js';
import { eventually } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { Installation } from '../support/installation.js';
import { call, say, stall } from '../support/scripted-model.js';

test('a run that kills each worker runs alone after three, ends after four, and its neighbours complete', async () => {
  const holdfast = await Installation.forTest();
  await holdfast.start('api');
  let [worker, deaths] = [await holdfast.start('worker'), 0];
  const kill = async () => {
    deaths++;
    await worker.stop('SIGKILL');
    worker = holdfast.spawn(['worker']);
  };
  // Both neighbours are in their model calls at each of the first three deaths.
  const innocent = holdfast.model.always((res) => (deaths < 3 ? stall() : say('Done.'))(res));
  const killer = holdfast.model.always(async () => {
    if (deaths < 3) await eventually(() => innocent.requests.length === 2 * (deaths + 1));
    await kill();
  });
  const neighbour = await holdfast.agent(innocent);
  const ids = [await neighbour.begin(), await neighbour.begin()];
  const id = await (await holdfast.agent(killer)).begin();

  expect((await holdfast.result(id)).error).toEqual({
    type: 'internal_error',
    code: 'worker_crashed',
    message: '4 workers in a row died during its model call, the last while it worked on no other run',
  });
  for (const each of ids) expect((await holdfast.result(each)).status).toBe('completed');
  expect([deaths, innocent.requests.length]).toEqual([4, 8]);
  const claims = (await soundLog(holdfast, id)).filter(({ type }) => type === 'model_started');
  expect(claims.slice(0, 4).map(({ alone }) => alone)).toEqual([undefined, undefined, undefined, true]);
});

// A spare worker gets each retry before the dead one's lease has run out.
test.each(['0', '5000'])(
  'so does one that kills each before its claim, with STEP_SLICE_MS at %s',
  { tags: 'soak' },
  async (sliceMs) => {
    const holdfast = await Installation.forTest({ STEP_SLICE_MS: sliceMs });
    await Promise.all([holdfast.start('api'), holdfast.keepRunning('worker', 2)]);
    const agent = await holdfast.agent(holdfast.model.always(call('current_date')), {
      tools: [{ type: 'current_date' }],
    });
    const [id] = await Promise.all([agent.begin(), trap(holdfast, 'tool:about-to-claim', 'SIGKILL')]);
    for (let deaths = 1; deaths < 4; deaths++) {
      holdfast.spawn(['worker']);
      await trap(holdfast, 'tool:about-to-claim', 'SIGKILL');
    }
    expect((await holdfast.result(id)).error).toMatchObject({
      code: 'worker_crashed',
      message: expect.stringMatching(/^4 workers/),
    });
  },
);

test('a step that is to run alone waits for those under way, and keeps new ones out until it is done', async () => {
  const isolation = new Isolation();
  const order = [];
  const enter = (runId, company) =>
    isolation.enter(runId, company, () => false).then((leave) => order.push(runId) && leave);
  const leaveFirst = await enter('first', 'any');
  const [alone, later] = [enter('suspect', 'none'), enter('later', 'any')];
  order.push('first leaves');
  leaveFirst();
  const leaveAlone = await alone;
  order.push('suspect leaves');
  leaveAlone();
  await later;
  expect(order).toEqual(['first', 'first leaves', 'suspect', 'suspect leaves', 'later']);
});

test('only eight steps that two workers have died in run at once, beside any number of others', async () => {
  const isolation = new Isolation();
  const enter = (runId, company) => isolation.enter(runId, company, () => false);
  const [leave] = await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map((runId) => enter(runId, 'few')));
  let hasRoom = false;
  const ninth = enter(9, 'few').then(() => hasRoom);
  await enter('other', 'any');
  hasRoom = true;
  leave();
  expect(await ninth).toBe(true);
});
