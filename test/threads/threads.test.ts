import { describe, expect, test } from 'vitest';
import { eventually, gate } from '../support/environment.js';
import { settled, soundLog } from '../support/faults.js';
import { answer } from '../support/http-client.js';
import { useHoldfast } from '../support/installation.js';
import { claude, text } from '../support/scripted-anthropic.js';
import { after, bash, call, callAll, judge, refuse, say, stall } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';
import { echo, expectValidChat, expectValidMessages, linesOf } from '../support/transcripts.js';

const holdfast = useHoldfast((url) => ({ ANTHROPIC_API_KEY: 'sk-ant-test', ANTHROPIC_BASE_URL: url }));
const api = sessionsApi(holdfast);
const BASH = { tools: [{ type: 'bash' }] };

/** A session with a new agent, and a way to publish a change to that agent. */
async function sessionOn(model, definition = {}) {
  const agent = await holdfast.agent(model, definition);
  const change = (fields) => holdfast.admin('PUT', `/agents/${agent.slug}`, { ...agent.document, ...fields });
  return { ...(await api.open(agent)), agent, change };
}

const asked = (model, times = 1) => eventually(() => model.requests.length >= times);
const lastLines = (model) => linesOf(model.requests.at(-1));
const artifactsOf = async (runId) => (await holdfast.result(runId)).output.artifacts.map(({ filename }) => filename);
const runsOf = async ({ slug }) => (await holdfast.admin('GET', `/runs?agent=${slug}`)).body.runs;

/** Starts a run through the Trigger API, with files as `[name, content]`. */
async function trigger(agent, { threadId, inputs = {} }, ...files) {
  const body = new FormData();
  if (threadId) body.append('threadId', threadId);
  body.append('inputs', JSON.stringify(inputs));
  for (const [name, content] of files) body.append('files', new Blob([content]), name);
  const started = await answer(holdfast.fetch(`/api/v1/apps/${agent.slug}/runs`, { body }));
  expect(started, JSON.stringify(started.body)).toMatchObject({ status: 202 });
  return started.body.id;
}

describe('a follow-up', () => {
  test('has the transcript, the folder and the inputs, and delivers only its own artifacts', async () => {
    const model = holdfast.model.script(
      ...[bash('echo kept > note; echo 1 > outputs/a.txt; echo 1 > outputs/b.txt'), say('Made.')],
      ...[bash('cat note; echo 2 >> outputs/b.txt; echo 2 > outputs/c.txt'), say('Changed.'), say('Bye.')],
    );
    const agent = await holdfast.agent(model, { ...BASH, instructions: 'Work for {{customer}}.' });
    const { session_id } = (await api.call(`/${agent.slug}/invoke`, { input: { customer: 'Acme' } })).body;
    const session = api.session(session_id);
    const [second, third] = [await session.send('Change {{customer}}'), await session.send('Thanks')];

    expect(model.requests.at(-1).messages[0].content).toBe('Work for Acme.');
    expect(lastLines(model)).toEqual([
      ...['user: Inputs:\n- customer: Acme', 'calls: bash', expect.stringMatching(/^tool:/), 'assistant: Made.'],
      ...['user: Change {{customer}}', 'calls: bash', expect.stringContaining('kept'), 'assistant: Changed.'],
      'user: Thanks',
    ]);
    const runIds = [session_id, second.runId, third.runId];
    expect(await Promise.all(runIds.map(artifactsOf))).toEqual([['a.txt', 'b.txt'], ['b.txt', 'c.txt'], []]);

    // The thread is idle, so it holds no workflow and gives the reconciler no work.
    for (const runId of runIds) {
      await settled(holdfast, runId);
      await eventually(async () => (await holdfast.workflow(runId).describe()).status.name === 'COMPLETED');
    }
  });

  test('brings files, which join the earlier ones or replace them, and may leave out an input', async () => {
    const model = holdfast.model.script(say('Seen.'), bash('cat inputs/*'), say('Read.'));
    const agent = await holdfast.agent(model, { ...BASH, instructions: 'For {{customer}}, be {{tone}}.' });
    const threadId = await trigger(
      agent,
      { inputs: { customer: 'Acme', tone: 'calm' } },
      ['a.txt', 'A1 '],
      ['b.txt', 'B1 '],
    );
    await holdfast.result(
      await trigger(agent, { threadId, inputs: { tone: 'brief' } }, ['b.txt', 'B2 '], ['c.txt', 'C2']),
    );

    expect(model.requests.at(-1).messages[0].content).toBe('For Acme, be brief.');
    expect(model.toolResults()).toEqual([expect.stringContaining('A1 B2 C2')]);
  });

  test('is not asked to mend an answer that an earlier run gave up on', async () => {
    const model = holdfast.model.script(say('Seven.'), echo);
    const agent = await holdfast.agent(model, { outputSchema: { type: 'object' }, limits: { maxOutputRetries: 0 } });
    const { id, error } = await agent.run();
    expect(error.code).toBe('invalid_output');
    expect((await api.session(id).send('Why?')).body.reply).toBe('re Why?');
  });
});

describe('a message to a busy thread', () => {
  test('is queued in order by default, with no workflow, and is left out if it is cancelled there', async () => {
    const held = gate();
    const model = holdfast.model.script(after(held, echo), echo, echo);
    const session = await sessionOn(model);
    const sent = [];
    for (const message of ['1', '2', 'dropped', '3']) sent.push(await session.begin(message));
    await expect(holdfast.workflow(sent[1].runId).describe()).rejects.toThrow(/not found/);
    await holdfast.cancel(sent[2].runId);
    held.open();

    expect(await Promise.all(sent.map(({ ended }) => ended))).toMatchObject([
      ...[{ reply: 're 1' }, { reply: 're 2' }, { error: 'The run was cancelled' }, { reply: 're 3' }],
    ]);
    expect(lastLines(model)).toEqual(['user: 1', 'assistant: re 1', 'user: 2', 'assistant: re 2', 'user: 3']);
  });

  test('gets 409 with reject, unless it is a retry of the active one', async () => {
    const held = gate();
    const model = holdfast.model.script(after(held, echo), echo);
    const session = await sessionOn(model, { whenBusy: 'reject' });
    const headers = { 'Idempotency-Key': 'rejecting' };
    const first = await session.begin('1', { headers });
    expect(await session.send('2')).toMatchObject({
      status: 409,
      body: { error: expect.stringContaining(first.runId) },
    });
    expect((await session.begin('1', { headers })).runId).toBe(first.runId);
    held.open();
    await first.ended;

    await session.send('3');
    expect(lastLines(model)).toEqual(['user: 1', 'assistant: re 1', 'user: 3']);
  });

  test('cancels the active run with interrupt, and loses no message when several come in quick succession', async () => {
    const turn = (res, body) => (body.messages.at(-1).content.endsWith('last') ? say('Done.') : stall('Half'))(res);
    const model = holdfast.model.always(turn);
    const session = await sessionOn(model, { whenBusy: 'interrupt' });
    const first = await session.begin('first');
    await asked(model);
    const others = await Promise.all(['a', 'b', 'c'].map((message) => session.begin(message)));
    const last = await session.send('last');

    expect(last.body.reply).toBe('Done.');
    for (const { ended } of [first, ...others]) expect((await ended).error).toContain('by a later message');
    const [said, ...more] = lastLines(model);
    expect([said.split('\n\n').sort(), more]).toEqual([['a', 'b', 'c', 'last', 'user: first'], []]);
    await eventually(() => model.requests[0].aborted);
  });

  test('steers a run that is in a model call, once however often it is sent', async () => {
    const held = gate();
    const model = holdfast.model.script(after(held, echo), echo, echo);
    const session = await sessionOn(model, { whenBusy: 'steer', limits: { maxIterations: 1 } });
    const first = await session.begin('1');
    await asked(model);
    const init = { headers: { 'Idempotency-Key': 'steering' } };
    const twins = await Promise.all([session.begin('2', init), session.begin('2', init)]);
    held.open();

    for (const { runId, ended } of [first, ...twins])
      expect([runId, (await ended).reply]).toEqual([first.runId, 're 2']);
    expect(await session.send('2', init)).toMatchObject({ runId: first.runId, body: { reply: 're 2' } });
    expect(await runsOf(session.agent)).toHaveLength(1);
    await session.send('3');
    expect(lastLines(model)).toEqual(['user: 1', 'assistant: re 1', 'user: 2', 'assistant: re 2', 'user: 3']);
    expect((await session.get()).billed_input_tokens).toBe(300);
  });

  test("steers a run that is in a tool call, after that call's result and with its files", async () => {
    const held = gate();
    const slow = await holdfast.service((_request, res) => held.opened.then(() => res.end('done')));
    const model = holdfast.model.script(call('act'), bash('cat inputs/late.txt'), say('Done.'));
    const session = await sessionOn(model, { whenBusy: 'steer', tools: [slow.tool, { type: 'bash' }] });
    const first = await session.begin('1');
    await asked(slow);
    expect(await trigger(session.agent, { threadId: session.id }, ['late.txt', 'in time'])).toBe(first.runId);
    held.open();
    await first.ended;

    expect(linesOf(model.requests[1])).toEqual([
      ...[
        'user: 1',
        'calls: act',
        expect.stringMatching(/^tool: .*done/s),
        expect.stringMatching(/^user: .*late\.txt/),
      ],
    ]);
    expect(model.toolResults()[1]).toContain('in time');
  });

  test('passes on the inputs of a message that steered, and a session keeps its agent', async () => {
    const held = gate();
    const model = holdfast.model.script(after(held, echo), echo, echo);
    const session = await sessionOn(model, { whenBusy: 'steer', instructions: 'Serve {{customer}}.' });
    const [{ agent }, threadId] = [session, session.id];
    const runId = await trigger(agent, { threadId, inputs: { customer: 'A' } });
    await asked(model);
    await trigger(agent, { threadId, inputs: { customer: 'B' } });
    held.open();
    await holdfast.result(runId);
    await session.send('And now?');
    expect(model.requests[2].messages[0].content).toBe('Serve B.');

    const swap = await answer(holdfast.fetch('/api/v1/runs', { body: { appId: 'csv-report', threadId } }));
    expect(swap).toMatchObject({ status: 400, body: { message: 'The thread was opened for another agent' } });
  });

  test('is queued if it comes too late to steer, and no later one overtakes it', async () => {
    const [judged, held] = [gate(), gate()];
    const model = holdfast.model.script(say('First.'), after(judged, judge('success')), after(held, echo), echo, echo);
    const agent = await holdfast.agent(model, { whenBusy: 'steer', evaluation: { enabled: true } });
    const session = api.session(await agent.begin());
    await asked(model, 2);
    const late = [await session.begin('2'), await session.begin('3')];
    judged.open();
    await asked(model, 3);
    late.push(await session.begin('4'));
    held.open();

    expect(await Promise.all(late.map(async ({ ended }) => (await ended).reply))).toEqual(['re 2', 're 3', 're 4']);
    expect((await holdfast.result(session.id)).output.text).toBe('First.');
  });

  test("holds no slot of its workspace's limit while it waits, and then keeps to that limit", async () => {
    const workspace = await holdfast.workspace({ maxConcurrentRuns: 1 });
    const [one, two] = [gate(), gate()];
    const model = holdfast.model.script(after(one, echo), after(two, echo), echo);
    const agent = await holdfast.agent(model, {}, workspace);
    const client = sessionsApi(holdfast, workspace.key);
    const [session, other] = [await client.open(agent), await client.open(agent)];
    await session.begin('1');
    const queued = await session.begin('2');
    await other.begin('other');
    one.open();
    await asked(model, 2);

    expect((await holdfast.status(queued.runId, workspace.key)).status).toBe('queued');
    two.open();
    await queued.ended;
    expect(model.requests.map(linesOf)).toEqual([
      ['user: 1'],
      ['user: other'],
      ['user: 1', 'assistant: re 1', 'user: 2'],
    ]);
  });
});

describe('a thread whose run ended with calls open', () => {
  /** A tool that is idempotent and one that isn't, on a service that never answers. */
  async function silentTools() {
    const service = await holdfast.service(() => undefined);
    const look = { type: 'http', name: 'look', request: { url: `${service.url}/look` } };
    return { service, tools: [service.tool, look] };
  }

  /** Follows up on a model of each protocol. Gives the results that the first was told. */
  async function followUp(session) {
    const [openai, anthropic] = [holdfast.model.script(echo), holdfast.model.on('anthropic', claude([text('Fine.')]))];
    for (const { model } of [openai, anthropic]) {
      await session.change({ model, limits: {} });
      expect((await session.send('And now?')).status).toBe(200);
    }
    expectValidChat(openai.requests[0]);
    expectValidMessages(anthropic.requests[0]);
    const results = anthropic.requests[0].messages
      .flatMap(({ content }) => content)
      .filter((block) => block.tool_use_id);
    expect(results.map(({ content }) => content)).toEqual(openai.toolResults());
    return { results: openai.toolResults(), lines: lastLines(openai) };
  }

  const IN_FLIGHT = [expect.stringContaining('is unknown'), expect.stringContaining('safe to make it again')];

  test('goes on after a cancel, keeps a message that steered, and refuses the unknown call from then on', async () => {
    const { service, tools } = await silentTools();
    const model = holdfast.model.script(callAll(['act'], ['look']), call('act'), say('A person must check.'));
    const session = await sessionOn(model, { tools, whenBusy: 'steer' });
    const { runId } = await session.begin('Act');
    await asked(service, 2);
    await session.begin('Unread');
    await holdfast.cancel(runId);

    const { results, lines } = await followUp(session);
    expect([results, lines.at(-1)]).toEqual([IN_FLIGHT, 'user: Unread\n\nAnd now?']);
    await session.change({});
    await session.send('Act again');
    expect(model.toolResults().at(-1)).toContain('refused and not made');
    expect(service.requests).toHaveLength(2);
  });

  test('goes on after a timeout', async () => {
    const model = holdfast.model.always(callAll(['act'], ['look']));
    // On a busy machine, a short limit may pass before the calls are made.
    for (let timeoutMs = 1_000; ; timeoutMs *= 2) {
      const { service, tools } = await silentTools();
      const session = await sessionOn(model, { tools, limits: { timeoutMs } });
      expect((await session.send('Act')).body.code).toBe('timeout');
      if (service.requests.length === 2) return expect((await followUp(session)).results).toEqual(IN_FLIGHT);
    }
  });

  test('goes on after a limit that left its calls unmade', async () => {
    const { tools } = await silentTools();
    const session = await sessionOn(holdfast.model.script(call('act')), { tools, limits: { maxIterations: 1 } });
    expect((await session.send('Act')).body.code).toBe('max_iterations');
    expect((await followUp(session)).results).toEqual([expect.stringContaining('was not made')]);
  });
});

test('a thread outlasts its first run, forgets its latest if that is deleted, and goes with its last', async () => {
  const model = holdfast.model.script(
    bash('echo kept > note'),
    say('Made.'),
    echo,
    echo,
    bash('cat note'),
    say('Read.'),
  );
  const agent = await holdfast.agent(model, BASH);
  const session = api.session((await api.call(`/${agent.slug}/invoke`, { input: {}, title: 'Notes' })).body.session_id);
  const remove = (...ids) =>
    Promise.all(ids.map(async (id) => expect((await holdfast.admin('DELETE', `/runs/${id}`)).status).toBe(204)));
  const [second, third] = [await session.send('2'), await session.send('3')];
  await remove(session.id, third.runId);

  const fourth = await session.send('4');
  expect(lastLines(model).slice(3)).toEqual([
    ...['assistant: Made.', 'user: 2', 'assistant: re 2', 'user: 4', 'calls: bash', expect.stringContaining('kept')],
  ]);
  expect(await session.get()).toMatchObject({ title: 'Notes', billed_input_tokens: 300 });

  await remove(second.runId, fourth.runId);
  expect((await session.send('5')).status).toBe(404);
});

test('a resume and a fork have the past of their run, and each starts a thread of its own', async () => {
  const model = holdfast.model.script(
    ...[bash('echo one > note; echo old > outputs/old.txt'), say('Made.')],
    ...[bash('echo two >> note'), refuse(400)],
    ...[bash('cat note'), say('Resumed.')],
    ...[bash('cat note'), say('Forked.')],
    ...[echo, echo],
  );
  const session = await sessionOn(model, BASH);
  await session.send('1');
  const { runId } = await session.send('2');
  const branch = (kind, body) => holdfast.admin('POST', `/runs/${runId}/${kind}`, body);

  const resumed = (await branch('resume', {})).body;
  expect((await holdfast.result(resumed.id)).output).toEqual({ text: 'Resumed.', artifacts: [] });
  expect(model.toolResults().at(-1)).toContain('one\ntwo');

  expect((await branch('fork', { at: 3 })).body.error.message).toContain('3 are those of earlier runs');
  const forked = (await branch('fork', { at: 4 })).body;
  await holdfast.result(forked.id);
  expect(lastLines(model).slice(3)).toEqual([
    'assistant: Made.',
    'user: 2',
    'calls: bash',
    expect.not.stringContaining('two'),
  ]);
  expect(model.toolResults().at(-1)).toContain('one');
  await soundLog(holdfast, forked.id);

  await api.session(forked.threadId).send('On the fork');
  expect(lastLines(model).slice(-2)).toEqual(['assistant: Forked.', 'user: On the fork']);
  await session.send('On the thread');
  expect(lastLines(model).slice(4)).toEqual([
    'user: 2',
    'calls: bash',
    expect.stringMatching(/^tool/),
    'user: On the thread',
  ]);
});
