import { beforeAll, expect, test } from 'vitest';
import { THREAD_FAULT_POINTS } from '../../src/domain/fault-point.js';
import { eventually, gate } from '../support/environment.js';
import { soundLog, trap } from '../support/faults.js';
import { useHoldfast } from '../support/installation.js';
import { after, call, say } from '../support/scripted-model.js';
import { sessionsApi } from '../support/sessions.js';
import { echo, expectValidChat, linesOf } from '../support/transcripts.js';

const holdfast = useHoldfast({}, 'api');
const api = sessionsApi(holdfast);

beforeAll(() => Promise.all([holdfast.keepRunning('api', 2), holdfast.keepRunning('worker', 1)]));

const sessionOn = async (model, definition?) => api.open(await holdfast.agent(model, definition));
const lastLines = (model) => linesOf(model.requests.at(-1));

/** Kills the process that `act` brings to a fault point, and leaves a worker and an API running. */
async function crashAt(point, act) {
  const [, result] = await Promise.all([trap(holdfast, point, 'SIGKILL'), act()]);
  const running = holdfast.processes.filter(({ command, isRunning }) => command === 'api' && isRunning).length;
  const [[survivor]] = await Promise.all([
    holdfast.keepRunning('api', running || 1),
    holdfast.keepRunning('worker', 1),
  ]);
  holdfast.use(survivor.url);
  return result;
}

test.each(['queue', 'steer', 'interrupt', 'reject'])(
  'messages at once on two API processes never fork the transcript, with whenBusy: %s',
  async (whenBusy) => {
    const held = gate();
    const model = holdfast.model.always(after(held, say('Heard.')));
    const session = await sessionOn(model, { whenBusy });
    const first = await session.begin('m0');
    await eventually(() => model.requests.length);
    // With reject, the race is for a thread that is idle.
    if (whenBusy === 'reject') await holdfast.cancel(first.runId);

    const apis = await holdfast.keepRunning('api', 2);
    const texts = Array.from({ length: 8 }, (_, at) => `m${at + 1}`);
    const responses = await Promise.all(
      texts.map((text, at) => {
        holdfast.use(apis[at % 2].url);
        return api.fetch(`/sessions/${session.id}/messages?stream=true`, { body: { text } });
      }),
    );
    held.open();
    await Promise.all(responses.map((response) => response.text()));
    await session.send('m9');

    const taken = texts.filter((_, at) => responses[at].ok);
    expect(responses.filter(({ status }) => status === 409)).toHaveLength(whenBusy === 'reject' ? 7 : 0);
    expect(taken).toHaveLength(whenBusy === 'reject' ? 1 : 8);
    // Whatever the model was shown at any time is the start of what it was shown last.
    const shown = model.requests.map((request) =>
      linesOf(request)
        .join(' ')
        .match(/m\d|Heard/g),
    );
    const whole = shown.find((words) => words.includes('m9'));
    for (const words of shown) expect(words).toEqual(whole.slice(0, words.length));
    expect(whole.filter((word) => word !== 'Heard').sort()).toEqual(['m0', ...taken, 'm9']);
  },
);

/** What each point's crash must leave intact. */
const CRASHES = {
  'thread:released': async (point) => {
    const held = gate();
    const model = holdfast.model.script(after(held, echo), echo);
    const session = await sessionOn(model);
    await session.begin('1');
    const { runId } = await session.begin('2');
    await crashAt(point, held.open);
    return { model, runId };
  },

  'thread:joined': async (point) => {
    const model = holdfast.model.script(echo, echo);
    const session = await sessionOn(model);
    await session.send('1');
    const { runId } = await crashAt(point, () => session.begin('2'));
    return { model, runId };
  },

  'thread:steered': async (point) => {
    const held = gate();
    const model = holdfast.model.script(after(held, echo), echo);
    const session = await sessionOn(model, { whenBusy: 'steer' });
    const { runId } = await session.begin('1');
    await eventually(() => model.requests.length);
    const init = { headers: { 'Idempotency-Key': 'steered' } };
    await crashAt(point, () => session.send('2', init).catch(() => undefined));
    expect((await session.begin('2', init)).runId).toBe(runId);
    held.open();
    return { model, runId };
  },
};

test.each(THREAD_FAULT_POINTS)('a crash at %s loses no message and repeats none', async (point) => {
  const { model, runId } = await CRASHES[point](point);
  expect(await holdfast.result(runId)).toMatchObject({ status: 'completed', output: { text: 're 2' } });
  expect(lastLines(model)).toEqual(['user: 1', 'assistant: re 1', 'user: 2']);
  const events = await soundLog(holdfast, runId);
  expect(events.filter(({ type }) => type === 'thread_joined')).toHaveLength(1);
});

test('a call that a crash left unknown is refused in later runs of the thread', { tags: 'soak' }, async () => {
  const shop = await holdfast.service();
  const model = holdfast.model.script(call('act'), say('In doubt.'), echo, call('act'), say('Refused.'));
  const session = await sessionOn(model, { tools: [shop.tool] });
  await crashAt('tool:answered', () => session.begin('Pay'));
  await session.send('Well?');
  await session.send('Pay again');

  expectValidChat(model.requests.at(-1));
  expect(model.toolResults()).toEqual([expect.stringContaining('is unknown'), expect.stringContaining('refused')]);
  expect(shop.requests).toHaveLength(1);
});

test("a message that its API process died storing doesn't hold up the thread for long", async () => {
  const model = holdfast.model.script(echo);
  const session = await sessionOn(model);
  await crashAt('start:row-saved', () => session.send('Lost').catch(() => undefined));
  // Half a minute passes.
  const runs = holdfast.database().collection('runs');
  await runs.updateOne({ 'thread.id': session.id }, { $set: { createdAt: new Date(Date.now() - 30_000) } });

  await session.send('Next', { signal: AbortSignal.timeout(30_000) });
  expect(lastLines(model)).toEqual(['user: Next']);
});
