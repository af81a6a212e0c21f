import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { after, bash, call, callAll, judge, refuse, say, stall } from '../support/scripted-model.js';

const holdfast = useHoldfast();
const clock = { tools: [{ type: 'current_date' }] };
const closedAs = (id, status) =>
  eventually(async () => (await holdfast.workflow(id).describe()).status.name === status);

describe('a run errors', () => {
  test('with timeout when its time is up, and its model call is dropped', async () => {
    const script = holdfast.model.script(stall('Half a'));
    const result = await (await holdfast.agent(script, { limits: { timeoutMs: 4000 } })).run();
    expect(result).toMatchObject({
      status: 'errored',
      outcome: 'fail',
      output: { text: 'Half a' },
      error: { type: 'timeout', code: 'timeout', message: 'Exceeded limits.timeoutMs' },
    });
    await eventually(() => script.requests[0].aborted);
    await closedAs(result.id, 'FAILED');
  });

  test('with max_iterations, without making the calls that no model would read', async () => {
    const service = await holdfast.service();
    const script = holdfast.model.script(call('act'), call('act'), call('act'));
    const result = await (await holdfast.agent(script, { tools: [service.tool], limits: { maxIterations: 3 } })).run();
    expect(result.error).toMatchObject({ type: 'execution_error', code: 'max_iterations' });
    expect(service.requests).toHaveLength(2);
  });

  test('with tool_error when calls in a row get no answer, where a bad status is an answer', async () => {
    const service = await holdfast.service((_request, res) => res.writeHead(422).end());
    const script = holdfast.model.script(call('nope'), call('act'), call('act'), call('nope'), call('act', '{'));
    const result = await (
      await holdfast.agent(script, { tools: [service.tool], limits: { maxToolFailures: 2 } })
    ).run();
    expect(result.error).toMatchObject({
      type: 'execution_error',
      code: 'tool_error',
      message: expect.stringContaining('act:'),
    });
  });

  test('with internal_error when what it stored is gone', async () => {
    const released = gate();
    const script = holdfast.model.script(after(released, bash('ls')));
    const agent = await holdfast.agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
    const id = await agent.begin(form({}, ['a.txt', 'text']));
    rmSync(join(holdfast.dataDir, 'blobs/runs', id), { recursive: true });
    released.open();
    expect((await holdfast.result(id)).error).toMatchObject({ type: 'internal_error' });
    expect(holdfast.processes[0].stderr).toMatch(/Blob runs\/\S+ is missing/);
  });

  test('with orphaned_run when an operator terminates its workflow', async () => {
    const script = holdfast.model.script(stall());
    const id = await (await holdfast.agent(script)).begin();
    await eventually(() => script.requests.length === 1);
    await holdfast.workflow(id).terminate();
    expect((await holdfast.result(id)).error).toMatchObject({ type: 'orphaned_run', code: 'orphaned_run' });
    await eventually(() => script.requests[0].aborted);
  });
});

describe('a run is cancelled', () => {
  test('when an operator cancels its workflow', async () => {
    const script = holdfast.model.script(stall());
    const id = await (await holdfast.agent(script)).begin();
    await eventually(() => script.requests.length === 1);
    await holdfast.workflow(id).cancel();
    expect(await holdfast.result(id)).toMatchObject({ status: 'cancelled' });
    await closedAs(id, 'CANCELLED');
  });

  test('though part of its log is gone', async () => {
    const script = holdfast.model.script(stall());
    const id = await (await holdfast.agent(script, { instructions: 'x'.repeat(70_000) })).begin();
    await eventually(() => script.requests.length === 1);
    rmSync(join(holdfast.dataDir, 'blobs/runs', id), { recursive: true });
    expect((await holdfast.events(id))[0].type).toBe('event_lost');
    expect(await holdfast.cancel(id)).toMatchObject({ status: 'cancelled' });
  });

  test('in the middle of a tool call, which is dropped', async () => {
    const service = await holdfast.service(() => undefined);
    const id = await (await holdfast.agent(holdfast.model.script(call('act')), { tools: [service.tool] })).begin();
    await eventually(() => service.requests.length === 1);
    await holdfast.cancel(id);
    await eventually(() => service.requests[0].aborted);
    await closedAs(id, 'CANCELLED');
    expect((await holdfast.eventTypes(id)).slice(-2)).toEqual(['tool_started', 'run_ended']);
  });

  test('or completes, never both, when the two arrive together', async () => {
    const released = gate();
    const script = holdfast.model.always(after(released, say('Done.')));
    const agent = await holdfast.agent(script);
    const ids = await Promise.all(Array.from({ length: 12 }, () => agent.begin()));
    await eventually(() => script.requests.length === 12);
    released.open();
    for (const [at, answer] of (await Promise.all(ids.map((id) => holdfast.cancel(id)))).entries()) {
      expect(await holdfast.result(ids[at])).toEqual(answer);
      const endings = (await holdfast.events(ids[at])).filter(({ type }) => type === 'run_ended');
      expect(endings).toMatchObject([{ ending: { status: answer.status } }]);
    }
  });
});

describe('the evaluator', () => {
  test.each(['success', 'partial', 'fail'])('reads the task and the trace, and may find %s', async (outcome) => {
    const evaluator = holdfast.model.script(judge(outcome));
    const script = holdfast.model.script(call('current_date'), say('It is today.'));
    const evaluation = { model: evaluator.model, rubric: 'A date is given.' };
    const result = await (
      await holdfast.agent(script, { ...clock, instructions: 'Tell {{who}} the date.', evaluation })
    ).run({ inputs: { who: 'me' } });

    expect(result).toMatchObject({ status: 'completed', outcome });
    const [system, user] = evaluator.requests[0].messages;
    expect(system.content).toContain('A date is given.');
    expect(JSON.parse(user.content)).toMatchObject({
      task: { instructions: 'Tell me the date.' },
      trace: [{ calls: [{ tool: 'current_date', result: script.toolResults()[0] }] }],
      answer: 'It is today.',
    });
  });

  test.each([
    ['a verdict in a code fence', [say('```json\n{"outcome": "Partial", "reason": "Half."}\n```')], 'partial'],
    ['one failure', [refuse(500), judge('success')], 'success'],
    ['two failures', [refuse(500), refuse(503)], null],
    ['prose', [say('It went well.')], null],
    ['an unknown outcome', [judge('triumph')], null],
  ])('leaves the run completed after %s', async (_name, turns, outcome) => {
    const agent = await holdfast.agent(holdfast.model.script(say('Done.'), ...turns), { evaluation: {} });
    expect(await agent.run()).toMatchObject({ status: 'completed', outcome, output: { text: 'Done.' } });
  });

  test('does not turn an answered run into a timeout', async () => {
    const agent = await holdfast.agent(holdfast.model.script(say('Done.'), stall()), {
      evaluation: {},
      limits: { timeoutMs: 4000 },
    });
    expect(await agent.run()).toMatchObject({ status: 'completed', outcome: null, output: { text: 'Done.' } });
  });
});

describe("a run's workflow", () => {
  test('shows readable steps in the Temporal UI, and its history holds no prompt, answer, file or error text', async () => {
    const word = `private${randomBytes(4).toString('hex')}`;
    const script = holdfast.model.script(
      refuse(500, { message: word }),
      callAll(['bash', { command: `cat inputs/*; echo ${word} > outputs/${word}.txt` }], [word, { word }]),
      say(word),
      say(JSON.stringify({ outcome: 'success', reason: word })),
    );
    const agent = await holdfast.agent(script, {
      instructions: `${word} {{a}}`,
      accepts: ['reference_files'],
      tools: [{ type: 'bash' }],
      evaluation: {},
    });
    const { id } = await agent.run(form({ a: word }, [`${word}.txt`, word]));
    await closedAs(id, 'COMPLETED');

    const { workflowUrl } = (await holdfast.admin('GET', `/runs/${id}`)).body;
    expect(workflowUrl).toBe(`${inject('shared').temporalUiUrl}/namespaces/default/workflows/run-${id}`);
    const shown = await (await fetch(`${workflowUrl.replace('/namespaces', '/api/v1/namespaces')}/history`)).text();
    const decoded = JSON.parse(shown, (key, value) => (key === 'data' ? atob(value) : value));

    const { events } = decoded.history;
    const scheduled = events.filter((event) => event.activityTaskScheduledEventAttributes);
    const results = events.flatMap((event) => event.activityTaskCompletedEventAttributes?.result.payloads ?? []);
    const steps = results.map(({ data }) => JSON.parse(data).did);
    expect(scheduled.map((event) => JSON.parse(event.userMetadata.summary.data))).toEqual(
      steps.map(([first]) => first),
    );
    expect(steps.flat()).toEqual([
      'Turn 1: ask the model',
      'Turn 1: call bash, an unknown tool',
      'Turn 2: ask the model',
      'Save the artifacts',
      'Evaluate the outcome',
    ]);
    expect(JSON.stringify(decoded).replaceAll('\\', '')).toContain(`{"runId":"${id}","turn":1}`);
    expect(JSON.stringify(decoded)).not.toContain(word);
  });
});
