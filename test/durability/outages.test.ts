import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { missing, ready, soundLog, trap } from '../support/faults.js';
import { answer, frames, rest } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { after, call, say } from '../support/scripted-model.js';

// These tests harm Temporal and MongoDB, so the file has its own.
const holdfast = useHoldfast({ STEP_SLICE_MS: '600000' }, 'services');

beforeEach(async () => {
  await holdfast.keepRunning('services', 1);
  await Promise.all([holdfast.keepRunning('api', 1), holdfast.keepRunning('worker', 1)]);
  await ready(holdfast);
});

describe('kill -9', () => {
  test.each(['mongod', 'temporal'])('of %s costs no call: answers in hand wait to be recorded', async (victim) => {
    const respond = gate();
    const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('paid')));
    const [inTool, inModel] = [
      holdfast.model.script(call('act'), say('Done.')),
      holdfast.model.script(after(respond, say('Done.'))),
    ];
    const ids = [
      await (await holdfast.agent(inTool, { tools: [service.tool] })).begin(),
      await (await holdfast.agent(inModel)).begin(),
    ];
    const streams = await Promise.all(ids.map((id) => holdfast.fetch(`/v1/runs/${id}?stream=1`)));
    await eventually(() => service.requests.length + inModel.requests.length === 2);

    process.kill((await holdfast.livePids())[victim], 'SIGKILL');
    respond.open();

    for (const stream of streams) expect((await rest(frames(stream))).at(-1).event).toBe('completed');
    expect(inTool.toolResults()).toEqual(['HTTP 200\npaid']);
    expect(service.requests).toHaveLength(1);
    for (const id of ids) await soundLog(holdfast, id);
  });

  test("of everything at once, with Temporal's database deleted too, leaves runs to go on from their logs", {
    tags: 'soak',
  }, async () => {
    let frozen;
    const service = await holdfast.service((_request, res) => {
      if (service.requests.length === 2) frozen = trap(holdfast, 'tool:answered', 'SIGSTOP');
      res.end('done');
    });
    const script = holdfast.model.script(
      call('act', { n: 1 }),
      call('act', { n: 2 }),
      call('act', { n: 3 }),
      say('Done.'),
    );
    const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
    await eventually(() => frozen);

    const pids = await holdfast.livePids();
    await Promise.all(holdfast.processes.map((child) => child.stop('SIGKILL')));
    for (const pid of Object.values(pids)) process.kill(pid, 'SIGKILL');
    rmSync(join(holdfast.dataDir, 'temporal'), { recursive: true });
    await Promise.all(['services', 'api', 'worker'].map((command) => holdfast.start(command)));

    expect((await holdfast.result(id)).status).toBe('completed');
    expect(service.requests.map(({ body }) => JSON.parse(body).n)).toEqual([1, 2, 3]);
    expect(script.toolResults()[1]).toContain('is unknown');
    await soundLog(holdfast, id);
  });
});

test('with Temporal frozen, the slice in hand goes on, and nothing is repeated once Temporal is back', {
  tags: 'soak',
}, async () => {
  const respond = gate();
  const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('paid')));
  const script = holdfast.model.script(call('act', { n: 1 }), call('act', { n: 2 }), say('Done.'));
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  await eventually(() => service.requests.length === 1);

  const { temporal } = await holdfast.livePids();
  process.kill(temporal, 'SIGSTOP');
  try {
    respond.open();
    await eventually(async () => (await holdfast.eventTypes(id)).includes('run_ended'));
    await eventually(async () => (await holdfast.fetch('/readyz')).status === 503);
    expect(service.requests).toHaveLength(2);
  } finally {
    process.kill(temporal, 'SIGCONT');
  }
  await holdfast.workflow(id).result();
  expect((await holdfast.result(id)).status).toBe('completed');
  expect([script.requests.length, service.requests.length]).toEqual([3, 2]);
});

test("a run goes on when Temporal's database is deleted under a live worker, and its call in flight is not lost", {
  tags: 'soak',
}, async () => {
  const respond = gate();
  const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('paid')));
  const script = holdfast.model.script(call('act'), say('Done.'));
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  await eventually(() => service.requests.length === 1);
  const { runId: firstWorkflow } = await holdfast.workflow(id).describe();

  rmSync(join(holdfast.dataDir, 'temporal'), { recursive: true });
  process.kill((await holdfast.livePids()).temporal, 'SIGKILL');
  await eventually(async () => {
    const { runId, raw } = await holdfast.workflow(id).describe();
    return runId !== firstWorkflow && raw.pendingActivities[0].lastHeartbeatTime;
  });
  respond.open();

  expect((await holdfast.result(id)).status).toBe('completed');
  expect(script.toolResults()).toEqual(['HTTP 200\npaid']);
  expect(service.requests).toHaveLength(1);
});

test('with MongoDB silent, requests and /readyz say so, and a run that was accepted completes afterwards', {
  tags: 'soak',
}, async () => {
  const finish = gate();
  const script = holdfast.model.script(after(finish, say('Done.')));
  const agent = await holdfast.agent(script);
  const id = await agent.begin();
  await eventually(() => script.requests.length === 1);

  const { mongod } = await holdfast.livePids();
  process.kill(mongod, 'SIGSTOP');
  finish.open();
  const [obstacles, refused] = await Promise.all([missing(holdfast), answer(agent.invoke())]).finally(() =>
    process.kill(mongod, 'SIGCONT'),
  );

  expect(Object.keys(obstacles)).toEqual(['mongodb']);
  expect(refused).toEqual({ status: 503, body: { error: expect.stringContaining('MongoDB is unavailable') } });
  await ready(holdfast);
  expect((await holdfast.result(id)).status).toBe('completed');
});
