// @module-tag soak
import { expect, test } from 'vitest';
import { soundLog } from '../support/faults.js';
import { Installation } from '../support/installation.js';
import { call, say } from '../support/scripted-model.js';

async function startWith(sliceMs) {
  const holdfast = await Installation.forTest({ STEP_SLICE_MS: sliceMs });
  await holdfast.start();
  return holdfast;
}

/** An agent that calls a tool in each turn but its last. */
async function runOf(holdfast, turns, resultBytes) {
  const service = await holdfast.service((_request, res) => res.end('x'.repeat(resultBytes)));
  const script = holdfast.model.always((res, { messages }) => {
    // Thousands of whole transcripts would fill the test's memory.
    script.requests.length = 0;
    const turn = messages.length / 2;
    (turn < turns ? call('act', { turn }) : say('Done.'))(res);
  });
  const id = await (await holdfast.agent(script, { tools: [service.tool], limits: { maxIterations: turns } })).begin();
  // A stream, because fetch gives up on a response that hasn't begun within five minutes.
  await (await holdfast.fetch(`/v1/runs/${id}?stream=1`)).text();
  expect((await holdfast.result(id)).status).toBe('completed');
  await holdfast.workflow(id).result();
  return { id, service, workflow: await holdfast.workflow(id).describe() };
}

test('a run of 2,000 turns completes, through continue-as-new', { timeout: 1_200_000 }, async () => {
  // Slices so short that the run takes hundreds of activities on any machine.
  const holdfast = await startWith('50');
  const { id, service, workflow } = await runOf(holdfast, 2000, 1);
  expect(service.requests.map(({ body }) => JSON.parse(body).turn)).toEqual(
    Array.from({ length: 1999 }, (_, at) => at + 1),
  );
  expect(workflow.raw.workflowExecutionInfo.firstRunId).not.toBe(workflow.runId);
  expect(workflow.historyLength).toBeLessThan(600);
  expect((await soundLog(holdfast, id)).at(-1).ending.turns).toBe(2000);
});

test("the size of a workflow's history does not depend on the size of its messages", async () => {
  // With slices, it would depend on how long the steps take.
  const holdfast = await startWith('0');
  const [small, large] = [await runOf(holdfast, 4, 1), await runOf(holdfast, 4, 3_000_000)];
  expect(large.workflow.historySize / small.workflow.historySize).toBeLessThan(1.5);
});
