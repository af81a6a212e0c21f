import { beforeAll, describe, expect, test } from 'vitest';
import { FAULT_POINTS } from '../../src/domain/fault-point.js';
import { eventually } from '../support/environment.js';
import { settled, soundLog, trap } from '../support/faults.js';
import { answer, form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { bash, byTurn, call, judge, refuse, say } from '../support/scripted-model.js';

const holdfast = useHoldfast({}, 'api');

/** Starts a run whose worker dies at a fault point, and lets another finish it. */
async function crashAt(point, agent) {
  await holdfast.keepRunning('worker', 1);
  const [id] = await Promise.all([agent.begin(), trap(holdfast, point, 'SIGKILL')]);
  const lastStored = (await holdfast.eventTypes(id)).at(-1);
  await holdfast.keepRunning('worker', 1);
  const result = await holdfast.result(id);
  await settled(holdfast, id);
  await soundLog(holdfast, id);
  return { ...result, lastStored };
}

const WORKER_CRASHES = [
  // The point; then how often the model, the tool and the evaluator hear from us, and what the model is told.
  ['model:claimed', 3, 1, 1, 'HTTP 200'],
  ['model:answered', 4, 1, 1, 'HTTP 200'],
  ['model:recorded', 3, 1, 1, 'HTTP 200'],
  ['tool:about-to-claim', 3, 1, 1, 'HTTP 200'],
  ['tool:claimed', 3, 0, 1, 'is unknown'],
  ['tool:answered', 3, 1, 1, 'is unknown'],
  ['tool:recorded', 3, 1, 1, 'HTTP 200'],
  ['artifacts:recorded', 3, 1, 1, 'HTTP 200'],
  ['evaluation:answered', 3, 1, 2, 'HTTP 200'],
  ['evaluation:recorded', 3, 1, 1, 'HTTP 200'],
  ['end:event-written', 3, 1, 1, 'HTTP 200'],
];

/**
 * Within a slice, a reply and the claim on its call are stored together. So a crash just before the claim is one before
 * the reply is recorded, and a crash just after the reply is recorded is one after the claim.
 */
const WHEN_PAIRED = {
  'model:recorded': [3, 0, 1, 'is unknown'],
  'tool:about-to-claim': [4, 1, 1, 'HTTP 200'],
};
const API_CRASHES = ['start:row-saved', 'start:event-written', 'start:workflow-started'];

test('every fault point is crashed at', () => {
  expect([...API_CRASHES, ...WORKER_CRASHES.map(([point]) => point)]).toEqual([...FAULT_POINTS]);
});

/** `npm test` crashes at these, with slices. The soak does all the rest. */
const QUICK_POINTS = ['model:answered', 'tool:claimed', 'tool:answered', 'end:event-written'];

describe('with STEP_SLICE_MS at 0, a worker that is killed', { tags: 'soak' }, () => workerCrashes('0', {}));
describe('with STEP_SLICE_MS at 5000, a worker that is killed', () => workerCrashes('5000', WHEN_PAIRED));

function workerCrashes(sliceMs, differences) {
  beforeAll(async () => {
    await Promise.all((await holdfast.keepRunning('worker', 0)).map((worker) => worker.stop()));
    holdfast.env.STEP_SLICE_MS = sliceMs;
  });

  for (const [point, ...expected] of WORKER_CRASHES) {
    const tags = QUICK_POINTS.includes(point) ? [] : ['soak'];
    test(`at ${point} repeats nothing that was recorded`, { tags }, async () => {
      const service = await holdfast.service();
      const script = holdfast.model.always(byTurn(call('act'), bash('echo once >> outputs/a.txt'), say('Done.')));
      const evaluator = holdfast.model.always(judge('success'));
      const agent = await holdfast.agent(script, {
        tools: [service.tool, { type: 'bash' }],
        evaluation: { model: evaluator.model },
      });

      const result = await crashAt(point, agent);

      // A reply waits only a few milliseconds for the claim, so on a busy machine it may have been stored alone.
      const [asked, sent, judged, told] = (result.lastStored !== 'model_finished' && differences[point]) || expected;
      expect(result).toMatchObject({
        status: 'completed',
        outcome: 'success',
        output: { text: 'Done.', artifacts: [{ sizeBytes: 5 }] },
      });
      expect([script, service, evaluator].map(({ requests }) => requests.length)).toEqual([asked, sent, judged]);
      expect(script.toolResults()[0]).toContain(told);
    });
  }

  test('in a call that is not idempotent leaves the model refused when it asks again', { tags: 'soak' }, async () => {
    const service = await holdfast.service();
    const script = holdfast.model.script(call('act', { sum: 5 }), call('act', { sum: 5 }), say('Someone must check.'));
    await crashAt('tool:answered', await holdfast.agent(script, { tools: [service.tool] }));
    expect(script.toolResults()).toEqual([
      expect.stringContaining('is unknown'),
      expect.stringContaining('was refused'),
    ]);
    expect(service.requests).toHaveLength(1);
  });

  test('in an idempotent call has it sent again under the same key', async () => {
    const service = await holdfast.service(undefined, { idempotent: true });
    const script = holdfast.model.script(call('act'), say('Done.'));
    await crashAt('tool:answered', await holdfast.agent(script, { tools: [service.tool] }));
    const [first, ...repeats] = service.requests.map(({ headers }) => headers['idempotency-key']);
    expect(repeats).toEqual([first]);
    expect(script.toolResults()).toEqual(['HTTP 200\ndone']);
  });

  test('in a sandbox call has it made again from the folder as it was before', { tags: 'soak' }, async () => {
    const script = holdfast.model.script(bash('echo 1 >> outputs/log'), bash('echo 2 >> outputs/log'), say('Done.'));
    const result = await crashAt('tool:answered', await holdfast.agent(script, { tools: [{ type: 'bash' }] }));
    expect(await holdfast.download(result.output.artifacts[0])).toBe('1\n2\n');
  });
}

describe('an API process that is killed', () => {
  async function dieStarting(point, headers = {}) {
    const script = holdfast.model.script(bash('cat inputs/a.txt'), say('Done.'));
    const agent = await holdfast.agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
    await holdfast.keepRunning('worker', 1);
    const send = () => agent.invoke({ body: form({}, ['a.txt', 'text']), headers });
    await Promise.all([trap(holdfast, point, 'SIGKILL'), expect(send()).rejects.toThrow('fetch failed')]);
    await holdfast.keepRunning('api', 1);
    const runs = async () => (await holdfast.admin('GET', `/runs?agent=${agent.slug}`)).body.runs;
    return { script, runs, retry: () => answer(send()) };
  }

  test.each(API_CRASHES)('at %s leaves one run for a retry under the same key to finish', async (point) => {
    const { script, runs, retry } = await dieStarting(point, { 'Idempotency-Key': point });
    const { body } = await retry();
    expect(body.status).toBe('completed');
    expect(await runs()).toMatchObject([{ id: body.id }]);
    expect(script.toolResults()).toEqual(['text']);
    await soundLog(holdfast, body.id);
  });

  test('before it has started the workflow leaves the run to the reconciler, and does not cancel it', async () => {
    const { runs } = await dieStarting('start:event-written');
    await eventually(async () => (await runs())[0].status === 'completed');
  });

  test('while it resumes a run leaves one resume, which a second request starts', async () => {
    const agent = await holdfast.agent(holdfast.model.script(refuse(400), say('Done.')));
    await holdfast.keepRunning('worker', 1);
    const { id } = await holdfast.result(await agent.begin());
    const resume = () => holdfast.admin('POST', `/runs/${id}/resume`);
    await Promise.all([
      trap(holdfast, 'start:event-written', 'SIGKILL'),
      expect(resume()).rejects.toThrow('fetch failed'),
    ]);
    // Out of the reconciler's sight, which would start it too.
    const left = await holdfast
      .database()
      .collection('runs')
      .findOneAndUpdate({ 'origin.runId': id }, { $set: { checkAt: new Date(Date.now() + 3_600_000) } });
    await holdfast.keepRunning('api', 1);

    const { status, body } = await resume();
    expect([status, body.error.message]).toEqual([409, `This run has been resumed already, as ${left._id}`]);
    expect((await holdfast.result(left._id)).status).toBe('completed');
  });
});
