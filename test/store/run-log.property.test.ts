import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { callTool } from '../../activities/call-tool.js';
import { StepContext } from '../../activities/step/step-context.js';
import { parseAgent } from '../../src/domain/agent/agent.js';
import { NO_USAGE } from '../../src/domain/cost/usage.js';
import { endRun } from '../../src/runs/end.js';
import { RunLog } from '../../src/store/run-log.js';
import { testStore } from '../support/store.js';

/*
 * Several writers work on one run in the real MongoDB, through the real log, claims and tool step. Each takes every rival
 * for dead, which is the worst case. The seed decides who goes next and what becomes of each write.
 */

const logger = pino({ level: 'silent' });
let store;

beforeAll(async () => {
  store = await testStore();
});
afterAll(() => store.close());

const PLAN = {
  workspaceId: 'any',
  agent: parseAgent({ slug: 'a', instructions: 'x' }),
  model: 'demo',
  evaluator: null,
  inputs: {},
  files: [],
  prompt: { system: '', user: '' },
  timeoutMs: 3_600_000,
};
const TURNS = [['pay', 'read'], ['pay'], []];

class Crash extends Error {}

/** Lets one writer move at a time. */
class Scheduler {
  waiting = [];
  moving = 0;

  constructor(readonly choices) {}

  async turn() {
    const choice = new Promise((resolve) => this.waiting.push(resolve));
    this.pause();
    const fate = await choice;
    if (fate === 'crash before') throw new Crash();
    return fate;
  }

  pause() {
    if (--this.moving > 0 || this.waiting.length === 0) return;
    // Once the choices run out, one writer goes on unharmed, so that the run can end.
    const { pick, fate } = this.choices.shift() ?? { pick: this.waiting.length - 1, fate: 'fine' };
    this.moving++;
    this.waiting.splice(pick % this.waiting.length, 1)[0](fate);
  }

  all(tasks) {
    this.moving = tasks.length;
    return Promise.all(tasks.map((task) => task().finally(() => this.pause())));
  }
}

/** Storage for one life of a writer. After a crash it answers no more, and `crashed` rejects. */
function unreliable(scheduler) {
  let die;
  const crashed = new Promise((_resolve, reject) => {
    die = reject;
  });
  const mortal =
    (operation) =>
    (...args) =>
      operation(...args).catch((error) =>
        error instanceof Crash ? new Promise(() => die(error)) : Promise.reject(error),
      );
  const storage = {
    exists: (runId) => store.events.exists(runId),
    after: mortal(async (runId, seq) => (await scheduler.turn()) && store.events.after(runId, seq)),
    insert: mortal(async (runId, event) => {
      const fate = await scheduler.turn();
      if (fate === 'request lost') throw new Error('An error of a kind that nobody has seen');
      const inserted = await store.events.insert(runId, event);
      if (fate === 'acknowledgement lost') throw Object.assign(new Error(fate), { code: 'EPIPE' });
      if (fate === 'crash after') throw new Crash();
      return inserted;
    }),
  };
  return { storage, crashed };
}

async function simulate({ writers, cancels, choices }) {
  const runId = randomUUID();
  await (await store.openLog(runId)).append(() => ({ type: 'run_created', plan: PLAN }));
  const scheduler = new Scheduler([...choices]);
  const engine = { store, logger };
  const sent = [];
  const toolbox = {
    prepare: (_tools, call) => ({
      definition: { type: 'http', idempotent: call.name === 'read' },
      args: JSON.parse(call.arguments),
      idempotent: call.name === 'read',
      tool: {
        async call() {
          await scheduler.turn();
          sent.push(call);
          return { result: { status: 'ok', content: '' } };
        },
      },
    }),
  };

  async function work(log) {
    const no = async () => false;
    const presence = {
      workerId: randomUUID(),
      hold: () => () => undefined,
      isBeingWorkedOn: no,
      hasCrashed: no,
      renew: no,
    };
    const never = new AbortController().signal;
    const deaf = { ...engine, store: { ...store, wakeups: { subscribe: () => () => undefined } } };
    const step = new StepContext(log, deaf, presence, {
      stopping: never,
      dismissed: never,
    });
    for (let due = step.due; due.kind !== 'ended'; due = step.due) {
      const { turn } = due;
      if (due.kind === 'ending') await endRun(engine, log, () => due.cause, { byWorkflow: true });
      if (due.kind === 'tools') await callTool(step, due.calls[0].id, toolbox, engine);
      if (due.kind !== 'model') continue;
      const bid = {
        claim: { type: 'model_started', turn, worker: step.workerId },
        isDue: (now) => now.kind === 'model' && now.turn === turn,
      };
      await step.claim(bid, async ({ record }) => {
        const calls = TURNS[turn - 1].map((name) => ({ id: randomUUID(), name, arguments: `{"turn":${turn}}` }));
        await record({ type: 'text_delta', turn, text: step.workerId });
        await record({ type: 'model_finished', turn, reply: { text: step.workerId, calls }, usage: NO_USAGE });
      });
    }
  }

  /** After a crash the writer starts again, knowing nothing. It gives the ending that it believes in. */
  const restarting = (task) => async () => {
    for (;;) {
      const { storage, crashed } = unreliable(scheduler);
      const log = new RunLog(runId, storage, 60_000);
      try {
        await Promise.race([log.sync().then(() => task(log)), crashed]);
        return log.state.ending;
      } catch (error) {
        if (!(error instanceof Crash)) throw error;
      }
    }
  };
  const cancel = async (log) => {
    for (let wait = 0; wait < cancels; wait++) await log.sync();
    await endRun(engine, log, () => ({ status: 'cancelled' }), { byWorkflow: true });
  };
  const beliefs = await scheduler.all(
    [...Array(writers).fill(work), ...(cancels === null ? [] : [cancel])].map(restarting),
  );
  return { events: await store.events.after(runId, 0), sent, beliefs };
}

const scenario = fc.record({
  writers: fc.integer({ min: 2, max: 4 }),
  cancels: fc.option(fc.nat(12), { freq: 2 }),
  choices: fc.array(
    fc.record({
      pick: fc.nat(11),
      fate: fc.constantFrom(
        ...Array(8).fill('fine'),
        'request lost',
        'acknowledgement lost',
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
    const { events, sent, beliefs } = await simulate(input);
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
  });
  await fc.assert(property, { seed: 20_261_221, numRuns: 80 });
  expect([...seen].sort()).toEqual(['cancelled', 'completed', 'late', 'ok', 'unknown']);
});
