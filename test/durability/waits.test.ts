import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { WAIT_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { eventually } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { Installation } from '../support/installation.js';
import { byTurn, call, say } from '../support/scripted-model.js';
import { approvals, decide, paused } from '../support/waits.js';

async function team(holdfast, shop) {
  const payer = holdfast.model.always(byTurn(call('current_date'), call('act'), say('Paid.')));
  const { slug } = await holdfast.agent(payer, { tools: [shop.tool, { type: 'current_date' }] });
  const lead = holdfast.model.always(
    byTurn(call('call_sub_agent', { agent_key: slug, input: 'Pay.' }), say('All paid.')),
  );
  return { payer, lead, agent: await holdfast.agent(lead, { team: [{ agent: slug }] }) };
}

test('with every process killed and Temporal lost while a sub-agent waits, an approval makes the call once', {
  tags: 'soak',
}, async () => {
  const holdfast = await Installation.forTest({}, { embedded: true });
  const server = await holdfast.start();
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const { agent, payer, lead } = await team(holdfast, shop);
  const id = await agent.begin();
  await paused(holdfast, id);

  const { pids } = holdfast.services();
  await server.stop('SIGKILL');
  for (const pid of Object.values(pids)) process.kill(pid, 'SIGKILL');
  rmSync(join(holdfast.dataDir, 'temporal'), { recursive: true, maxRetries: 5 });
  await holdfast.start();

  const [approval] = await approvals(holdfast, id);
  await decide(holdfast, id, approval, 'approve');
  expect((await holdfast.result(id)).output.text).toBe('All paid.');
  expect([shop.requests.length, payer.requests.length, lead.requests.length]).toEqual([1, 3, 2]);
  await Promise.all([id, approval.runId].map((runId) => soundLog(holdfast, runId)));
});

test('a wait outlasts the orphan limit, and a decision outlasts having no worker and the death of its API process', {
  tags: 'soak',
}, async () => {
  const holdfast = await Installation.forTest();
  const [, worker] = await Promise.all([holdfast.start('api', { ORPHAN_AFTER_MS: '500' }), holdfast.start('worker')]);
  const shop = await holdfast.service(undefined, { requiresApproval: true, onUnknown: 'ask' });
  const { agent } = await team(holdfast, shop);
  const ids = await Promise.all([agent.begin(), agent.begin()]);
  const waiting = await Promise.all(
    ids.map(async (id) => (await paused(holdfast, id)) && (await approvals(holdfast, id))[0]),
  );

  // A run that does not wait shows that the limit has passed, and the others are made due for a look as well.
  await worker.stop();
  expect((await agent.run()).error.code).toBe('orphaned_run');
  const runs = holdfast.database().collection('runs');
  await runs.updateMany({ status: 'waiting' }, { $set: { checkAt: new Date(0) } });
  await eventually(async () => (await runs.countDocuments({ checkAt: new Date(0) })) === 0);

  // In this order, since the reconciler passes the later point as it mends a crash at the earlier.
  for (const [at, point] of WAIT_FAULT_POINTS.toReversed().entries()) {
    if (at > 0) await holdfast.start('api');
    const [victim] = await Promise.all([
      trap(holdfast, point, 'SIGKILL'),
      decide(holdfast, ids[at], waiting[at], 'approve').catch(() => undefined),
    ]);
    expect(victim.command).toBe('api');
  }

  // The first call to be answered dies with its worker, and so is put to a person.
  const crash = trap(holdfast, 'tool:answered', 'SIGKILL');
  holdfast.spawn(['worker']);
  await Promise.all([crash, holdfast.start('api')]);
  await holdfast.start('worker');
  const finish = (id) =>
    eventually(async () => {
      const { body } = await holdfast.admin('GET', `/runs/${id}/approvals`);
      for (const lost of body.approvals.filter(({ kind }) => kind === 'unknown'))
        await decide(holdfast, id, lost, 'happened');
      return (await holdfast.status(id)).status === 'completed';
    });
  await Promise.all(ids.map(finish));

  const logs = (await Promise.all(waiting.map(({ runId }) => soundLog(holdfast, runId)))).flat();
  const keys = shop.requests.map(({ headers }) => headers['idempotency-key']);
  expect(logs.some(({ wait }) => wait?.kind === 'unknown')).toBe(true);
  expect(keys).toEqual([...new Set(keys)]);
  expect(logs.filter(({ type }) => type === 'run_ended').map(({ ending }) => ending.text)).toEqual(['Paid.', 'Paid.']);
});
