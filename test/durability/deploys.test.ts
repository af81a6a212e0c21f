import { describe, expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { settled, soundLog } from '../support/faults.js';
import { answer, frames, rest } from '../support/http-client.js';
import { UNHURRIED, useHoldfast } from '../support/installation.js';
import { after, call, say, stall } from '../support/scripted-model.js';
import { approvals, decide } from '../support/waits.js';

describe('SIGTERM', () => {
  const holdfast = useHoldfast({}, 'api');

  test("lets a worker's call in flight finish, and the run goes on elsewhere", async () => {
    const respond = gate();
    const service = await holdfast.service((_request, res) => respond.opened.then(() => res.end('paid')));
    const script = holdfast.model.script(call('act'), say('Done.'));
    const old = await holdfast.startForTest('worker', UNHURRIED);
    const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
    await eventually(() => service.requests.length === 1);

    old.signal('SIGTERM');
    await Promise.all([old.printed(/Stopping/), holdfast.startForTest('worker')]);
    respond.open();

    expect(await old.exited).toBe(0);
    expect((await holdfast.result(id)).status).toBe('completed');
    expect(script.toolResults()).toEqual(['HTTP 200\npaid']);
    expect(service.requests).toHaveLength(1);
  });

  test('cuts off the calls that outlast the grace period, and no run reads as cancelled', async () => {
    const service = await holdfast.service(() => undefined);
    const [inTool, inModel] = [
      holdfast.model.script(call('act'), say('Done.')),
      holdfast.model.script(stall('Half'), say('Done.')),
    ];
    const old = await holdfast.startForTest('worker');
    const ids = [
      await (await holdfast.agent(inTool, { tools: [service.tool] })).begin(),
      await (await holdfast.agent(inModel)).begin(),
    ];
    await eventually(() => service.requests.length + inModel.requests.length === 2);

    expect(await old.stop()).toBe(0);
    for (const id of ids) expect(await holdfast.status(id)).toMatchObject({ status: 'running', stale: true });
    await holdfast.startForTest('worker');

    for (const id of ids)
      expect(await holdfast.result(id)).toMatchObject({ status: 'completed', output: { text: 'Done.' } });
    expect(inTool.toolResults()[0]).toContain('is unknown');
    expect(service.requests).toHaveLength(1);
  });

  test('has an idempotent call that was cut off in its body made again, and not half an answer kept', async () => {
    const service = await holdfast.service(
      (_request, res) => (service.requests.length === 1 ? res.write('half') : res.end('whole')),
      { idempotent: true },
    );
    const script = holdfast.model.script(call('act'), say('Done.'));
    const old = await holdfast.startForTest('worker');
    const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
    await eventually(() => service.requests.length === 1);
    await Promise.all([old.stop(), holdfast.startForTest('worker')]);

    expect((await holdfast.result(id)).status).toBe('completed');
    expect(script.toolResults()).toEqual(['HTTP 200\nwhole']);
  });

  test("closes an API process's streams and blocked calls so that clients reconnect, and cancels nothing", async () => {
    const finish = gate();
    const script = holdfast.model.always(after(finish, say('Done.')));
    const agent = await holdfast.agent(script);
    const survivor = holdfast.url;
    const [old] = await Promise.all([holdfast.startForTest('api', UNHURRIED), holdfast.startForTest('worker')]);
    const [blocked, stream] = [agent.invoke(), await agent.invoke({ query: '?stream=1' })];
    await eventually(() => script.requests.length === 2);

    expect(await old.stop()).toBe(0);
    holdfast.use(survivor);
    finish.open();

    const refused = await blocked;
    expect(refused.headers.get('retry-after')).toBe('1');
    expect(await answer(refused)).toEqual({
      status: 503,
      body: { error: expect.stringContaining('GET /v1/runs/:id') },
    });
    expect((await rest(frames(stream))).map(({ event }) => event)).toEqual(['accept']);
    for (const { headers } of [refused, stream])
      expect((await holdfast.result(headers.get('x-run-id'))).status).toBe('completed');
  });
});

describe('with no worker alive', () => {
  const holdfast = useHoldfast({ ORPHAN_AFTER_MS: '5000' }, 'api');

  test('runs are still cancelled, timed out and orphaned, and a worker that returns changes nothing', async () => {
    const script = holdfast.model.script(stall('So far'), stall());
    const doomed = await holdfast.startForTest('worker');
    const orphan = await (await holdfast.agent(script)).begin();
    await eventually(async () => (await holdfast.events(orphan)).some(({ type }) => type === 'text_delta'));
    const late = await (await holdfast.agent(script, { limits: { timeoutMs: 3000 } })).begin();
    await eventually(() => script.requests.length === 2);
    await doomed.stop('SIGKILL');

    const cancelled = await (await holdfast.agent(script)).begin();
    expect(await holdfast.status(cancelled)).toEqual({
      id: cancelled,
      status: 'queued',
      turn: 0,
      doing: 'waiting for a worker',
      stale: true,
    });
    expect((await holdfast.cancel(cancelled)).status).toBe('cancelled');
    const neverBegun = await (await holdfast.agent(script, { limits: { timeoutMs: 1000 } })).begin();

    expect((await holdfast.result(neverBegun)).error.code).toBe('orphaned_run');
    expect(await holdfast.result(late)).toMatchObject({ status: 'errored', error: { type: 'timeout' } });
    expect(await holdfast.result(orphan)).toMatchObject({
      status: 'errored',
      output: { text: 'So far' },
      error: { type: 'orphaned_run' },
    });

    const ids = [orphan, cancelled, late, neverBegun];
    const logs = () => Promise.all(ids.map((id) => soundLog(holdfast, id)));
    const before = await logs();
    await holdfast.startForTest('worker');
    for (const id of ids) {
      await settled(holdfast, id);
      await eventually(async () => (await holdfast.workflow(id).describe()).status.name !== 'RUNNING');
    }
    expect(await logs()).toEqual(before);
    expect(script.requests).toHaveLength(2);
  });

  test('a run that has been approved is orphaned too, though its time limit is shorter than that takes', {
    tags: 'soak',
  }, async () => {
    const worker = await holdfast.startForTest('worker');
    const tools = [{ type: 'current_date', requiresApproval: true }];
    const id = await (
      await holdfast.agent(holdfast.model.script(call('current_date')), { tools, limits: { timeoutMs: 3000 } })
    ).begin();
    const [approval] = await approvals(holdfast, id);
    await worker.stop();
    await decide(holdfast, id, approval, 'approve');
    expect((await holdfast.result(id)).error.code).toBe('orphaned_run');
  });

  test('is not said of a backlog behind a live worker', { tags: 'soak' }, async () => {
    const stalled = holdfast.model.script(stall());
    const agent = await holdfast.agent(holdfast.model.always(say('Done.')), { limits: { timeoutMs: 4000 } });
    await holdfast.startForTest('worker', { WORKER_CONCURRENCY: '1' });
    // It keeps the only slot until well after ORPHAN_AFTER_MS, and after the others' own time limits.
    const marker = await (await holdfast.agent(stalled, { limits: { timeoutMs: 8000 } })).begin();
    await eventually(() => stalled.requests.length === 1);
    const ids = [await agent.begin(), await agent.begin()];

    expect((await holdfast.result(marker)).error.type).toBe('timeout');
    for (const id of ids) expect((await holdfast.result(id)).status).toBe('completed');
  });
});
