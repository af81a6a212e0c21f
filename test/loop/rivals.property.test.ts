import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runLoop } from '../../src/loop/loop.js';
import { RunLog } from '../../src/store/run-log.js';
import { contextOver, end, MemoryStorage } from './in-memory.js';

/*
 * Several workers run the real loop on one log. Each takes every rival for dead, which is the worst case. The seed decides
 * who goes next and what becomes of each write.
 */

const TURNS = [['pay', 'read'], ['pay'], []];

/** Lets one read, write or request go at a time. */
class Scheduler {
  waiting = [];

  constructor(readonly choices) {}

  turn() {
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  async all(tasks) {
    let isOver = false;
    const results = Promise.all(tasks.map((task) => task())).finally(() => {
      isOver = true;
    });
    for (results.catch(() => undefined); !isOver; await setImmediate()) {
      if (this.waiting.length === 0) continue;
      // Once the choices run out, one worker goes on unharmed, so that the run can end.
      const { pick, fate } = this.choices.shift() ?? { pick: this.waiting.length - 1, fate: 'fine' };
      this.waiting.splice(pick % this.waiting.length, 1)[0](fate);
    }
    return results;
  }
}

/** One life of a worker. After a crash nothing answers it any more, and `crashed` resolves. */
function mortal(scheduler, shared) {
  let die;
  let isDead = false;
  const crashed = new Promise((resolve) => {
    die = () => {
      isDead = true;
      resolve('crashed');
      return new Promise(() => undefined);
    };
  });
  const turn = async () => {
    const fate = await scheduler.turn();
    return isDead || fate === 'crash before' ? die() : fate;
  };
  const storage = {
    exists: () => shared.exists(),
    after: async (runId, seq) => (await turn()) && shared.after(runId, seq),
    async insert(runId, ...events) {
      const fate = await turn();
      if (fate === 'request lost') throw new Error('An error of a kind that nobody has seen');
      const count = await shared.insert(runId, ...(fate.endsWith('halfway') ? events.slice(0, 1) : events));
      if (fate.startsWith('acknowledgement lost')) throw Object.assign(new Error(fate), { code: 'EPIPE' });
      return fate.startsWith('crash') ? die() : count;
    },
  };
  return { storage, turn, crashed };
}

async function simulate({ writers, cancels, steps, choices }) {
  const shared = await MemoryStorage.withRun();
  const scheduler = new Scheduler([...choices]);
  const sent = [];

  async function work(log, turn) {
    const onCall = async (call) => void ((await turn()) && sent.push(call));
    const run = contextOver(log, { turns: TURNS, onCall, onModel: (_turn, stream) => stream() });
    for (let due = run.due; due.kind !== 'ended'; due = run.due) {
      let left = steps;
      const first = due.kind === 'ending' ? { kind: 'model', turn: due.turn } : due;
      await runLoop(run, first, { isRetry: true, hasRoomFor: () => left-- > 0, onStep: () => undefined });
    }
  }

  /** After a crash the worker starts again, knowing nothing. It gives the ending that it believes in. */
  const restarting = (task) => async () => {
    for (;;) {
      const { storage, turn, crashed } = mortal(scheduler, shared);
      const log = new RunLog('run', storage, 60_000);
      if ((await Promise.race([log.sync().then(() => task(log, turn)), crashed])) !== 'crashed')
        return log.state.ending;
    }
  };
  const cancel = async (log) => {
    for (let wait = 0; wait < cancels; wait++) await log.sync();
    await end(log, () => ({ status: 'cancelled' }));
  };
  const beliefs = await scheduler.all(
    [...Array(writers).fill(work), ...(cancels === null ? [] : [cancel])].map(restarting),
  );
  return { events: shared.events, inserts: shared.inserts, sent, beliefs };
}

const scenario = fc.record({
  writers: fc.integer({ min: 2, max: 4 }),
  cancels: fc.option(fc.nat(12), { freq: 2 }),
  steps: fc.constantFrom(0, 2, Infinity),
  choices: fc.array(
    fc.record({
      pick: fc.nat(11),
      fate: fc.constantFrom(
        ...Array(12).fill('fine'),
        'request lost',
        'acknowledgement lost',
        'acknowledgement lost halfway',
        'crash halfway',
        'crash before',
        'crash after',
      ),
    }),
    { maxLength: 120, size: 'max' },
  ),
});

test('whatever the order of writers, crashes and lost acknowledgements, the log keeps its rules', async () => {
  const seen = new Set();
  const property = fc.asyncProperty(scenario, async (input) => {
    const { events, inserts, sent, beliefs } = await simulate(input);
    const of = (type) => events.filter((event) => event.type === type);
    const { ending } = events.at(-1);

    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
    expect(of('run_ended')).toEqual([events.at(-1)]);
    expect(beliefs).toEqual(beliefs.map(() => ending));
    expect(of('model_finished').map(({ turn }) => turn)).toEqual([1, 2, 3].slice(0, ending.turns));
    if (input.cancels === null) expect(ending).toMatchObject({ status: 'completed', turns: 3 });

    // Whatever a model call writes comes from the latest claim, and comes once.
    for (const event of [...of('text_delta'), ...of('model_finished')]) {
      const claim = of('model_started').findLast(({ seq }) => seq < event.seq);
      const since = events.slice(claim.seq, event.seq).filter(({ type }) => type !== 'late_answer');
      expect([event.text ?? event.reply.text, since.length]).toEqual([claim.worker, event.reply ? 2 : 1]);
    }

    const payments = sent.filter(({ name }) => name === 'pay').map((call) => call.arguments);
    expect(payments).toEqual([...new Set(payments)]);
    const finished = of('tool_finished').map(({ callId }) => callId);
    expect(finished).toEqual([...new Set(finished)]);
    for (const { id } of sent) expect(of('tool_started').map(({ callId }) => callId)).toContain(id);
    for (const { callId, result } of of('tool_finished')) {
      if (result.status === 'ok') expect(sent.map(({ id }) => id)).toContain(callId);
      seen.add(result.status);
    }
    for (const { callId, seq } of of('late_answer')) {
      const before = events.slice(0, seq - 1).filter((event) => event.callId === callId);
      expect(before.map(({ type, result }) => result?.status ?? type)).toEqual(['tool_started', 'unknown']);
      seen.add('late');
    }
    seen.add(ending.status);
    if (inserts.some(({ length }) => length === 2)) seen.add('paired');
  });
  await fc.assert(property, { seed: 20_261_221, numRuns: 200 });
  expect([...seen].sort()).toEqual(['cancelled', 'completed', 'late', 'ok', 'paired', 'unknown']);
});
