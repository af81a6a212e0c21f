import { describe, expect, test } from 'vitest';
import { audienceOf } from '../../src/domain/public/redact.js';
import { Segment } from '../../src/domain/public/segment.js';
import { EventTranslator } from '../../src/domain/public/translator.js';
import {
  answered,
  asked,
  callOf,
  created,
  decided,
  ended,
  logOf,
  RUN,
  replied,
  reported,
  sent,
  submitted,
  waited,
  wrote,
} from './logs.js';

const through = (reader, log) => log.flatMap((event) => reader.translate(event));
const translate = (log, audience = 'owner') => through(new EventTranslator(RUN, audience), log);
const segment = (log, bounds?, audience = 'owner') => through(new Segment(RUN, audience, bounds), log);
const typesOf = (events) => events.map(({ type }) => type).join(' ');
const only = (events, type) => events.filter((event) => event.type.startsWith(type));

const failed = { type: 'model_failed', turn: 1, next: 'retry', message: 'PRIVATE failure' };
const child = { runId: 'child', agentId: 'PRIVATE agent', agent: 'member', deadline: 0 };
const childApproval = waited('approval', 'x', { arguments: { to: 'OWNER' } }).wait;
const approved = { ...childApproval, resolution: { decision: 'approve', by: 'someone' } };
const artifact = { id: 'file', filename: 'a.txt', contentType: 'text/plain', content: { hash: 'PRIVATE', size: 3 } };

/** All that is for the owner alone says OWNER, and all that is for nobody says PRIVATE. */
const eventful = logOf(
  created({ entityId: 'OWNER', prompt: { system: 'PRIVATE', user: 'OWNER' } }),
  [asked, wrote('Lost'), asked, wrote('Looking'), failed, asked, wrote('Looking')],
  replied('Looking', [{ ...callOf('a', '{"to":"OWNER"}'), native: { n: 'PRIVATE' } }], { native: { n: 'PRIVATE' } }),
  [waited('approval', 'a', { arguments: { to: 'OWNER' } }), decided('a'), sent('a'), answered('a', 'OWNER')],
  [asked, replied('', [callOf('b')]), sent('b')],
  waited('sub_agent', 'b', { child: { ...child, agentId: 'OWNER' }, arguments: { input: 'OWNER' } }),
  [reported('b', [childApproval], { isPaused: true }), reported('b', [approved])],
  [reported('b', [], { result: { status: 'ok', content: 'OWNER' } }), answered('b', 'OWNER')],
  [asked, wrote('Do'), replied('Done'), ended('Done', { artifacts: [artifact] })],
);

describe('public events', () => {
  test('tell a run from its queue to its result', () => {
    const log = logOf(
      created(),
      asked,
      replied('', [callOf('a')]),
      sent('a'),
      answered('a'),
      asked,
      wrote('Done'),
      replied('Done'),
      ended(),
    );
    const events = translate(log);
    expect(typesOf(events)).toBe(
      'run_queued run_started model_started reply call_started call_finished model_started text_delta reply run_ended',
    );
    expect(events[5]).toEqual({
      ...{ type: 'call_finished', seq: 5, at: 5_000, wasStarted: true, neededApproval: false },
      call: { ...callOf('a'), input: { n: 1 } },
      result: { status: 'ok', content: 'done' },
    });
  });

  test('do not say that a run started if it ended in its queue', () => {
    expect(typesOf(translate(logOf(created(), ended(null, { status: 'cancelled' }))))).toBe('run_queued run_ended');
  });

  test.each([
    ['a crash', [wrote('a'), asked], ['interrupted']],
    ['a failed call', [wrote('a'), failed, asked], ['failed']],
    ['the output schema', [replied('a', [], { objection: { by: 'schema', reason: '' } }), asked], ['rejected']],
    ['the evaluator', [replied('a'), { type: 'evaluation_finished', revise: true }, asked], ['rejected']],
    ['a message that joins the run', [{ type: 'message_added' }, replied('a'), asked], ['superseded']],
    ['nothing, if none was sent', [failed, asked, asked], []],
    ['nothing, if it led to calls', [wrote('a'), replied('a', [callOf('a')]), answered('a'), asked], []],
  ])('void text once for %s', (_cause, events, reasons) => {
    const voided = only(translate(logOf(created(), asked, events)), 'text_voided');
    expect(voided.map(({ reason }) => reason)).toEqual(reasons);
  });

  test('start a call once however often it is claimed, with the arguments that were approved', () => {
    const log = logOf(
      created(),
      asked,
      replied('', [callOf('a')]),
      waited('approval', 'a'),
      decided('a'),
      sent('a'),
      sent('a'),
    );
    expect(only(translate(log), 'call_started')).toMatchObject([{ input: { n: 2 }, neededApproval: true }]);
  });

  test('begin a branch with the calls that it has still to make', () => {
    const inherited = [replied('', [callOf('a'), callOf('b')]), answered('a')];
    const events = translate(logOf(created({ inherited }), sent('b'), answered('b')));
    expect(events[1]).toMatchObject({ type: 'run_started', calls: [{ id: 'b' }] });
    expect(events.at(-1)).toMatchObject({ type: 'call_finished', call: { name: 'act' } });
  });

  test('say which decision leaves no approval open', () => {
    const log = logOf(
      [created(), asked, replied('', [callOf('a'), callOf('b')])],
      [waited('approval', 'a'), waited('approval', 'b'), decided('b', 'reject'), decided('a')],
    );
    expect(only(translate(log), 'approval_decided')).toMatchObject([
      { approval: { id: 'b' }, decision: 'reject', by: 'someone', isLast: false },
      { approval: { id: 'a' }, decision: 'approve', isLast: true },
    ]);
  });

  test("close an unknown outcome when the latest claim's answer comes late, and not for an earlier claim's", () => {
    const late = (claimId) => ({ type: 'late_answer', callId: 'a', claimId, result: { status: 'ok', content: '' } });
    const log = logOf(
      [created(), asked, replied('', [callOf('a')]), sent('a', { id: 'first' }), sent('a', { id: 'second' })],
      [waited('unknown', 'a'), late('first'), late('second')],
    );
    expect(only(translate(log), 'approval_decided')).toMatchObject([{ seq: 8, decision: 'happened', by: 'holdfast' }]);
  });

  test('reject the open approvals of a sub-agent that ends', () => {
    const log = logOf(
      [created(), asked, replied('', [callOf('a')]), waited('sub_agent', 'a', { child })],
      [reported('a', [childApproval]), reported('a', [], { result: { status: 'error', content: '' } })],
    );
    expect(only(translate(log), 'approval')).toMatchObject([
      { type: 'approval_requested', approval: { id: 'x', runId: 'child' } },
      { type: 'approval_decided', decision: 'reject', by: 'holdfast' },
    ]);
  });

  test('are the same from any reply as from the start', () => {
    const whole = translate(eventful);
    const replies = only(eventful, 'model_finished');
    expect(replies).toHaveLength(3);
    for (const { seq } of replies) {
      expect(translate(eventful.slice(seq - 1))).toEqual(whole.filter((event) => event.seq >= seq));
    }
  });
});

describe('redaction', () => {
  const bounds = { outlastsApprovals: true };

  test("only the agent's workspace is its owner", () => {
    const foreign = { workspaceId: 'a', ownerId: 'b' };
    expect([audienceOf({ workspaceId: 'a' }), audienceOf(foreign), audienceOf(foreign, 'b')]).toEqual([
      'owner',
      'caller',
      'owner',
    ]);
  });

  test("nobody is sent instructions, workers, providers' data, failed attempts or blob hashes", () => {
    const text = JSON.stringify([translate(eventful), segment(eventful, bounds)]);
    expect(text).toContain('OWNER');
    expect(text).not.toContain('PRIVATE');
  });

  test("another workspace learns the calls' names and statuses, and no arguments, results or approvals", () => {
    const events = translate(eventful, 'caller');
    const segments = [segment(eventful, bounds, 'caller'), segment(eventful, {}, 'caller')];
    expect(JSON.stringify([events, segments])).not.toMatch(/OWNER|PRIVATE/);
    expect(only(events, 'approval')).toEqual([]);
    expect(only(events, 'call_finished')[0]).toMatchObject({
      call: { name: 'act' },
      result: { status: 'ok' },
      isRedacted: true,
    });
    expect(segments.map((each) => each.at(-1))).toMatchObject([
      { result: { text: 'Done' } },
      { type: 'run_waiting', approvals: [] },
    ]);
  });
});

describe('a segment', () => {
  const log = logOf(
    [created(), asked, replied('Asking', [callOf('a'), callOf('b'), callOf('c')])],
    [waited('approval', 'a'), waited('client', 'b'), sent('c'), answered('c')],
    [decided('a'), sent('a'), answered('a')],
    [submitted('b'), answered('b', '42'), asked, replied('Done'), ended()],
  );

  test('runs from the start until nothing can happen without a person', () => {
    const events = segment(log);
    expect(events[0]).toMatchObject({ type: 'segment_started', setup: { model: 'a/model', message: 'Go' } });
    expect(events[0].setup.tools[0]).toEqual({ name: 'act', type: 'current_date', needsApproval: true });
    expect(events.at(-1)).toMatchObject({
      ...{ type: 'run_waiting', seq: 7, text: 'Asking', usage: { inputTokens: 100 } },
      ...{ approvals: [{ id: 'a' }], clientCalls: [] },
    });
  });

  test("runs from a decision to the wait for the client's results", () => {
    const events = segment(log, { from: { approvalId: 'a' } });
    expect(typesOf(events)).toBe('segment_started approval_decided call_started call_finished run_waiting');
    expect(events.at(-1)).toMatchObject({ approvals: [], clientCalls: [{ id: 'b', arguments: '{"n":2}' }] });
  });

  test("runs from the client's results to the ending, and counts turns, messages and time from the run's start", () => {
    const events = segment(log, { from: { seq: 11 } });
    expect(typesOf(events)).toBe('segment_started call_finished model_started reply turn_finished run_ended');
    // Twelve seconds have passed since the first model call, and the run waited for two of them.
    expect(events.at(-2).turn).toMatchObject({ number: 2, workedMs: 10_000 });
    expect(events.at(-2).turn.messages.map(({ index, role, call }) => [index, role, call?.id])).toEqual([
      [3, 'tool', 'c'],
      [4, 'tool', 'a'],
      [5, 'tool', 'b'],
      [6, 'assistant', undefined],
    ]);
  });

  test('leaves out no public event between it and the next, and repeats none', () => {
    const joined = [undefined, { approvalId: 'a' }, { seq: 11 }].flatMap((from) => segment(log, { from }));
    const own = ['segment_started', 'turn_finished', 'run_waiting'];
    expect(joined.filter(({ type }) => !own.includes(type))).toEqual(translate(log));
  });

  test('can outlast an approval', () => {
    expect(only(segment(log, { outlastsApprovals: true }), 'run_waiting')).toMatchObject([{ seq: 10 }]);
  });

  test("stops for a sub-agent's approval, and goes on from its decision", () => {
    expect(segment(eventful, { from: { approvalId: 'a' } }).at(-1)).toMatchObject({ approvals: [{ runId: 'child' }] });
    expect(segment(eventful, { from: { approvalId: 'x' } }).at(-1).type).toBe('run_ended');
  });

  test('stops for a run that is held after a restore', () => {
    const held = logOf(created(), asked, { type: 'run_suspended', since: 0 });
    expect(segment(held).at(-1)).toMatchObject({ type: 'run_waiting', approvals: [], clientCalls: [] });
  });

  test('gives the ending if the run ends before its decision', () => {
    const cancelled = logOf(log.slice(0, 7), ended(null, { status: 'cancelled' }));
    expect(typesOf(segment(cancelled, { from: { approvalId: 'a' } }))).toBe('segment_started run_ended');
  });

  test('gives only the ending after a lost event', () => {
    const damaged = logOf(created(), asked, { type: 'event_lost' }, sent('a'), answered('a'), ended());
    expect(typesOf(segment(damaged).filter(({ seq }) => seq > 2))).toBe('run_ended');
  });
});
