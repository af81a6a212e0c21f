import { describe, expect, test } from 'vitest';
import { holdToDocument } from '../support/api-document.js';
import { eventually } from '../support/environment.js';
import { settled } from '../support/faults.js';
import { form } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { bash, call, callAll, refuse, say, stall } from '../support/scripted-model.js';

const holdfast = useHoldfast();
holdToDocument(holdfast);
const conflict = (pattern) => ({
  status: 409,
  body: { error: expect.objectContaining({ message: expect.stringMatching(pattern) }) },
});
const resume = (id) => holdfast.admin('POST', `/runs/${id}/resume`);

describe('resume', () => {
  test('goes on from where the run stopped, with its files, and leaves the old run as it was', async () => {
    const service = await holdfast.service();
    const script = holdfast.model.script(
      call('act'),
      bash('cp inputs/a.txt note'),
      refuse(400),
      bash('cp note outputs/'),
      say('Done.'),
    );
    const agent = await holdfast.agent(script, {
      accepts: ['reference_files'],
      tools: [service.tool, { type: 'bash' }],
    });
    const old = await agent.run(form({}, ['a.txt', 'kept']));
    const oldLog = await holdfast.events(old.id);

    const { stdout } = await holdfast.cli(['runs', 'resume', old.id]);
    const result = await holdfast.result(stdout.trim());

    expect(result).toMatchObject({ status: 'completed', usage: { inputTokens: 200 } });
    expect(await holdfast.download(result.output.artifacts[0])).toBe('kept');
    expect(script.requests[3].messages).toEqual(script.requests[2].messages);
    expect(service.requests).toHaveLength(1);
    expect([await holdfast.result(old.id), await holdfast.events(old.id)]).toEqual([old, oldLog]);
    expect((await holdfast.admin('GET', `/runs/${result.id}`)).body.origin).toEqual({
      kind: 'resume',
      runId: old.id,
      step: 5,
    });
  });

  test('sends an open idempotent call under its old key, and never one whose outcome is unknown', async () => {
    const pay = await holdfast.service(() => undefined, { name: 'pay' });
    const put = await holdfast.service((_request, res) => put.requests.length > 1 && res.end('filed'), {
      name: 'put',
      idempotent: true,
    });
    const script = holdfast.model.script(callAll(['pay', { n: 1 }], ['put']), call('pay', { n: 1 }), say('Done.'));
    const id = await (await holdfast.agent(script, { tools: [pay.tool, put.tool] })).begin();
    await eventually(() => pay.requests.length + put.requests.length === 2);
    await holdfast.workflow(id).terminate();
    expect((await holdfast.result(id)).error.code).toBe('orphaned_run');

    expect((await holdfast.result((await resume(id)).body.id)).status).toBe('completed');
    expect(script.toolResults()).toEqual([
      expect.stringContaining('is unknown'),
      'HTTP 200\nfiled',
      expect.stringContaining('was refused'),
    ]);
    expect(pay.requests).toHaveLength(1);
    expect(put.requests[1].headers['idempotency-key']).toBe(put.requests[0].headers['idempotency-key']);
  });

  test.each([
    ['max_iterations', { maxIterations: 2 }, [call('current_date'), call('current_date')]],
    ['tool_error', { maxToolFailures: 1 }, [call('nope')]],
  ])('after %s starts that count afresh', async (code, limits, turns) => {
    const agent = await holdfast.agent(holdfast.model.script(...turns, say('Done.')), {
      tools: [{ type: 'current_date' }],
      limits,
    });
    const old = await agent.run();
    expect(old.error.code).toBe(code);
    expect((await holdfast.result((await resume(old.id)).body.id)).status).toBe('completed');
  });

  test('happens once, also when asked for twice at a time, and after the new run is deleted', async () => {
    const old = await (await holdfast.agent(holdfast.model.script(refuse(400), say('Done.')))).run();
    const [won, lost] = (await Promise.all([resume(old.id), resume(old.id)])).sort((a, b) => a.status - b.status);
    expect(won.status).toBe(201);
    expect(lost).toEqual(conflict(won.body.id));

    await holdfast.result(won.body.id);
    expect(await resume(won.body.id)).toEqual(conflict(/Only an errored run/));
    await holdfast.admin('DELETE', `/runs/${won.body.id}`);
    expect(await resume(old.id)).toEqual(conflict(/resumed already/));
  });
});

describe('fork', () => {
  /** Steps: 1 model, 2 act, 3 bash, 4 model, 5 bash, 6 act, 7 model. */
  async function original() {
    const service = await holdfast.service();
    const append = (n) => ['bash', { command: `echo ${n} >> outputs/log` }];
    const script = holdfast.model.script(
      callAll(['act', { n: 1 }], append(1)),
      callAll(append(2), ['act', { n: 2 }]),
      say('First.'),
    );
    const old = await (await holdfast.agent(script, { tools: [service.tool, { type: 'bash' }] })).run();
    return { service, script, old };
  }

  test('lists the side effects that it may repeat, and goes on with another model from the folder of that step', async () => {
    const { service, script, old } = await original();
    const other = holdfast.model.script(say('Second.'));
    const { stdout, stderr } = await holdfast.cli(['runs', 'fork', old.id, '--at', '4', '--model', other.model]);
    const result = await holdfast.result(stdout.trim());

    expect(stderr).toMatch(
      /^A fork at step 4 may repeat these side effects:\n {2}step 6 {2}act {2}\{"n":2\} {2}ok\nStarted/,
    );
    expect(other.requests[0].messages).toEqual(script.requests[1].messages);
    expect(service.requests).toHaveLength(2);
    expect(await holdfast.result(old.id)).toEqual(old);

    await holdfast.admin('DELETE', `/runs/${old.id}`);
    expect(await holdfast.download(result.output.artifacts[0])).toBe('1\n');
    expect((await holdfast.cli(['runs', 'show', result.id])).stdout).toMatch(/3 {2}bash .*\(reused\)\n {2}4 {2}ask /);
  });

  test('at a tool call makes that call again under its old key, and a fork can be forked', async () => {
    const { service, old } = await original();
    const { model } = holdfast.model.script(say('Second.'), say('Third.'));
    const fork = async (id, at) => (await holdfast.admin('POST', `/runs/${id}/fork`, { at, model })).body;

    const second = await fork(old.id, 6);
    expect(second.sideEffects).toEqual([{ step: 6, tool: 'act', arguments: '{"n":2}', status: 'ok' }]);
    expect(await holdfast.download((await holdfast.result(second.id)).output.artifacts[0])).toBe('1\n2\n');
    const keys = service.requests.map(({ headers }) => headers['idempotency-key']);
    expect(keys.slice(2)).toEqual([keys[1]]);

    const third = await fork(second.id, 4);
    expect(await holdfast.download((await holdfast.result(third.id)).output.artifacts[0])).toBe('1\n');
  });

  test('starts nothing on a dry run, at a step that is not there, or from a live run', async () => {
    const script = holdfast.model.script(stall());
    const agent = await holdfast.agent(script);
    const id = await agent.begin();
    await eventually(() => script.requests.length === 1);
    expect(await holdfast.admin('POST', `/runs/${id}/fork`, { at: 1 })).toEqual(conflict(/has not ended/));
    await holdfast.cancel(id);

    expect((await holdfast.cli(['runs', 'fork', id, '--at', '1', '--dry-run'])).stdout).toContain(
      'repeats no recorded side effect',
    );
    expect(await holdfast.cli(['runs', 'fork', id, '--at', '2'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('at: must be from 1 to 1'),
    });
    expect((await holdfast.admin('POST', `/runs/${id}/fork`, { at: 1, model: 'nobody/model' })).status).toBe(400);
    await settled(holdfast, id);
    expect((await holdfast.admin('GET', `/runs?agent=${agent.slug}`)).body.runs).toHaveLength(1);
  });
});
