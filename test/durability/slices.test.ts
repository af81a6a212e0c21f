import { describe, expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { soundLog } from '../support/faults.js';
import { useHoldfast } from '../support/installation.js';
import { byTurn, call, callAll, say } from '../support/scripted-model.js';

// No heartbeat can time out within a test, so whatever moves a run again is not that.
const holdfast = useHoldfast({ HEARTBEAT_MS: '60000' }, 'api');

const decode = ({ data }) => JSON.parse(Buffer.from(data));

/** The summary of each activity of a finished run, and the steps that each says it did. */
async function activitiesOf(id) {
  await holdfast.workflow(id).result();
  const { events } = await holdfast.workflow(id).fetchHistory();
  const scheduled = events.filter((event) => event.activityTaskScheduledEventAttributes);
  return {
    summaries: scheduled.map((event) => decode(event.userMetadata.summary)),
    timeouts: scheduled.map((event) => Number(event.activityTaskScheduledEventAttributes.heartbeatTimeout.seconds)),
    steps: events
      .flatMap((event) => event.activityTaskCompletedEventAttributes?.result.payloads ?? [])
      .flatMap((result) => decode(result).did),
  };
}

/** A run that is held in its second turn's call, until `answer` opens. */
async function inSecondCall(holdfast) {
  const answer = gate();
  const service = await holdfast.service(async (_request, res) => {
    if (service.requests.length === 2) await answer.opened;
    res.end('done');
  });
  const script = holdfast.model.always(byTurn(call('act', { n: 1 }), call('act', { n: 2 }), say('Done.')));
  const id = await (await holdfast.agent(script, { tools: [service.tool] })).begin();
  await eventually(() => service.requests.length === 2);
  return { id, service, script, answer };
}

test.each([
  ['0', ['Turn 1: ask the model', 'Turn 1: call act', 'Turn 1: call act', 'Turn 2: ask the model'], 4],
  ['600000', ['Turn 1: ask the model'], 3],
])('with STEP_SLICE_MS at %s, the history names the activities and their steps', async (sliceMs, summaries, steps) => {
  await holdfast.startForTest('worker', { STEP_SLICE_MS: sliceMs });
  const { tool } = await holdfast.service();
  const script = holdfast.model.script(callAll(['act', { n: 1 }], ['act', { n: 2 }]), say('Done.'));
  const { id } = await (await holdfast.agent(script, { tools: [tool] })).run();

  const history = await activitiesOf(id);
  expect(history.summaries).toEqual(summaries);
  expect([history.steps.length, history.steps.at(-1)]).toEqual([steps, 'Turn 2: ask the model']);
  expect(new Set(history.timeouts)).toEqual(new Set([180]));
});

describe('in the middle of a slice', () => {
  const LONG = { STEP_SLICE_MS: '600000' };

  test("a killed worker's run moves on without waiting for a heartbeat to time out", async () => {
    const doomed = await holdfast.startForTest('worker', LONG);
    const { id, service, script } = await inSecondCall(holdfast);
    expect(await holdfast.status(id)).toEqual({ id, status: 'running', turn: 2, doing: 'calling act' });
    await doomed.stop('SIGKILL');
    await holdfast.startForTest('worker', LONG);

    expect(await holdfast.result(id)).toMatchObject({ status: 'completed' });
    expect([service.requests.length, script.toolResults()[1]]).toEqual([2, expect.stringContaining('is unknown')]);
  });

  test('a worker that is wrongly taken for silent keeps its claim, and its call is not repeated', async () => {
    await Promise.all([holdfast.startForTest('worker', LONG), holdfast.startForTest('worker', LONG)]);
    const { id, service, answer } = await inSecondCall(holdfast);
    const pending = async () => (await holdfast.workflow(id).describe()).raw.pendingActivities[0];
    const { activityId } = await pending();
    await holdfast.temporal.activity.fail({ workflowId: `run-${id}`, activityId }, new Error('The worker fell silent'));
    await eventually(async () => (await pending()).attempt === 2 && (await pending()).lastStartedTime);
    answer.open();

    expect(await holdfast.result(id)).toMatchObject({ status: 'completed' });
    expect((await soundLog(holdfast, id)).filter(({ takeover }) => takeover)).toEqual([]);
    expect(service.requests).toHaveLength(2);
  });

  test('a worker that is told to stop finishes the step in hand, and starts no other', async () => {
    const old = await holdfast.startForTest('worker', { ...LONG, SHUTDOWN_GRACE_MS: '60000' });
    const { id, script, answer } = await inSecondCall(holdfast);
    const stopped = old.stop();
    await eventually(() => /stopping/i.test(old.stdout + old.stderr));
    answer.open();
    expect([await stopped, script.requests.length]).toEqual([0, 2]);
    expect((await holdfast.eventTypes(id)).at(-1)).toBe('tool_finished');
    await holdfast.cancel(id);
  });

  test('the heartbeat names the step in hand', async () => {
    await holdfast.startForTest('start', { ...LONG, HEARTBEAT_MS: '250' });
    const { id, answer } = await inSecondCall(holdfast);
    await eventually(async () => {
      const [activity] = (await holdfast.workflow(id).describe()).raw.pendingActivities;
      return activity?.heartbeatDetails?.payloads.map(decode).includes('Turn 2: call act');
    });
    answer.open();
    expect((await holdfast.result(id)).status).toBe('completed');
  });
});
