import { describe, expect, test } from 'vitest';
import { NO_USAGE } from '../../src/domain/cost/usage.js';
import { RetryLater, UnavailableBeforeCall } from '../../src/domain/errors.js';
import { runLoop } from '../../src/loop/loop.js';
import { ModelFailure } from '../../src/models/chat-model.js';
import { RunLog } from '../../src/store/run-log.js';
import { gate } from '../support/environment.js';
import { contextOver, end, MemoryStorage } from './in-memory.js';

const FIRST = { kind: 'model', turn: 1 };

async function open(storage) {
  const log = new RunLog('run', storage);
  await log.sync();
  return log;
}

/** Runs one slice from the first turn, with room for `steps` more. */
async function slice(storage, script, { steps = Infinity, first = FIRST, isRetry = false } = {}) {
  const run = contextOver(await open(storage), script);
  let left = steps;
  const did = await runLoop(run, first, { isRetry, hasRoomFor: () => left-- > 0, onStep: () => undefined });
  return { did, due: run.due, state: run.state };
}

test('a worker that words the tools otherwise offers them as the first turn did', async () => {
  const storage = await MemoryStorage.withRun();
  const offered = [];
  for (const [at, description] of ['Old words.', 'New words.'].entries()) {
    const run = contextOver(await open(storage), { turns: [['pay']] });
    run.dependencies.tools.offer = () => [{ name: 'pay', description, parameters: {} }];
    const model = await run.dependencies.models.get().open();
    const respond = (request) => offered.push(request.tools[0].description) && model.respond(request);
    run.dependencies.models = { get: () => ({ open: async () => ({ respond }) }) };
    let left = 1;
    await runLoop(run, { kind: 'model', turn: at + 1 }, { hasRoomFor: () => left-- > 0, onStep: () => undefined });
  }
  expect(offered).toEqual(['Old words.', 'Old words.']);
});

test('a call that a store kept from being sent is made later, and is not in doubt', async () => {
  const storage = await MemoryStorage.withRun();
  const down = () => Promise.reject(new UnavailableBeforeCall('MongoDB is unavailable'));
  await expect(slice(storage, { turns: [['pay']], onCall: down })).rejects.toThrow('MongoDB is unavailable');
  const { state } = await slice(storage, { turns: [['pay']] }, { isRetry: true });
  expect(storage.types.filter((type) => type.startsWith('tool_'))).toEqual([
    'tool_started',
    'tool_not_sent',
    'tool_started',
    'tool_finished',
  ]);
  expect([...state.results.values()]).toMatchObject([{ status: 'ok' }]);
});

describe('a slice', () => {
  test('goes on to the end of a run, and lists its steps', async () => {
    const { did, due } = await slice(await MemoryStorage.withRun(), { turns: [['pay'], ['read', 'compute']] });
    expect(due).toMatchObject({ kind: 'ended', status: 'completed' });
    expect(did).toEqual([
      'Turn 1: ask the model',
      'Turn 1: call pay',
      'Turn 2: ask the model',
      'Turn 2: call read, compute',
      'Turn 3: ask the model',
    ]);
  });

  test.each([0, 1, 2])('starts no step once its time is up, after %i more', async (steps) => {
    const storage = await MemoryStorage.withRun();
    const { did, state } = await slice(storage, { turns: [['pay'], ['pay']] }, { steps });
    expect(did).toHaveLength(steps + 1);
    expect(storage.types.filter((type) => type.endsWith('_started'))).toHaveLength(steps + 1);
    expect([state.seq, state.claims.open]).toEqual([storage.events.length, []]);
  });

  test("makes a turn's calls side by side", async () => {
    const both = gate();
    let calls = 0;
    const onCall = () => (++calls === 2 ? both.open() : both.opened);
    const { due } = await slice(await MemoryStorage.withRun(), { turns: [['pay', 'read']], onCall });
    expect(due.status).toBe('completed');
  });

  test('makes sandbox calls one at a time', async () => {
    const storage = await MemoryStorage.withRun();
    await slice(storage, { turns: [['compute', 'compute']] });
    expect(storage.types.filter((type) => type.startsWith('tool'))).toEqual(
      ['started', 'finished', 'started', 'finished'].map((part) => `tool_${part}`),
    );
  });

  test.each([
    ['a wait', [['refund']], {}, 'waiting', 2],
    ['the evaluation', [], { evaluator: 'test/judge' }, 'evaluation', 1],
    ['calls of which one may wait', [['refund', 'read']], {}, 'tools', 1],
    ['calls of which one queues for the sandbox', [['compute', 'compute', 'read']], {}, 'tools', 1],
  ])('returns for %s', async (_what, turns, plan, kind, steps) => {
    const { did, due } = await slice(await MemoryStorage.withRun(plan), { turns });
    expect([due.kind, did.length]).toEqual([kind, steps]);
  });

  test("leaves a later step's wait for a retry to a slice of its own", async () => {
    const storage = await MemoryStorage.withRun();
    const onModel = (turn) => {
      if (turn === 2) throw new ModelFailure('Busy', { retryable: true, retryAfterMs: 60_000 });
    };
    const script = { turns: [['pay']], onModel };
    const { due } = await slice(storage, script);
    expect([due, storage.types.at(-1)]).toEqual([{ kind: 'model', turn: 2 }, 'model_failed']);
    await expect(slice(storage, script, { first: due })).rejects.toThrow(RetryLater);
  });

  test('takes over a later step only as a retry of the attempt that died there', async () => {
    const storage = await MemoryStorage.withRun();
    const [sent, died] = [[], gate()];
    const onCall = (call) => {
      sent.push(call);
      died.open();
      return new Promise(() => undefined);
    };
    void slice(storage, { turns: [['pay']], onCall });
    await died.opened;

    expect((await slice(storage, { turns: [['pay']] })).did).toEqual([]);
    const { did, state } = await slice(storage, { turns: [['pay']], onCall }, { isRetry: true });
    expect(did).toEqual(['Turn 1: call pay', 'Turn 2: ask the model']);
    expect([sent.length, state.ending.unknownCalls]).toEqual([1, [sent[0].id]]);
  });
});

describe('paired commits', () => {
  test('store each result with the next claim, and the answer with the ending', async () => {
    const storage = await MemoryStorage.withRun();
    await slice(storage, { turns: [['pay']] });
    expect(storage.inserts).toEqual([
      ['model_started'],
      ['model_finished', 'tool_started'],
      ['tool_finished', 'model_started'],
      ['model_finished', 'run_ended'],
    ]);
  });

  test('send no request before its claim is stored', async () => {
    const storage = await MemoryStorage.withRun();
    const seen = [];
    const note = () => void seen.push(storage.types.at(-1));
    await slice(storage, { turns: [['pay'], ['pay']], onCall: note, onModel: note });
    expect(seen).toEqual(['model_started', 'tool_started', 'model_started', 'tool_started', 'model_started']);
  });

  test("don't hold a result back for a next step that is slow to begin", async () => {
    const storage = await MemoryStorage.withRun();
    const stored = gate();
    const { insert } = storage;
    storage.insert = (runId, ...events) =>
      insert.call(storage, runId, ...events).finally(() => events[0].type === 'model_finished' && stored.open());
    const secretsOf = () => stored.opened.then(() => new Map());
    await slice(storage, { turns: [['pay']], host: { secretsOf } });
    expect(storage.inserts.slice(1, 3)).toEqual([['model_finished'], ['tool_started']]);
  });

  test('charge a balance before the ending is stored', async () => {
    const storage = await MemoryStorage.withRun();
    const charges = [];
    const billingOf = async () => ({ isMetered: true, charge: async () => charges.push(storage.types.at(-1)) });
    await slice(storage, { turns: [], host: { billingOf } });
    expect(charges).toEqual(['model_finished']);
  });

  test('make no call from a reply that a cancel has overtaken', async () => {
    const storage = await MemoryStorage.withRun();
    const sent = [];
    const onModel = async () => void (await end(await open(storage), () => ({ status: 'cancelled' })));
    const { state } = await slice(storage, { turns: [['pay']], onModel, onCall: (call) => void sent.push(call) });
    expect([sent, state.replies, state.ending.status]).toEqual([[], [], 'cancelled']);
    expect(storage.types).toEqual(['run_created', 'model_started', 'run_ended']);
  });

  test("don't end a run with an answer that a new message has overtaken", async () => {
    const storage = await MemoryStorage.withRun();
    const message = { type: 'message_added', from: 'another', text: 'One more thing', files: [] };
    const onModel = async (turn) => turn === 1 && (await open(storage)).append(() => message);
    const { due } = await slice(storage, { turns: [], onModel });
    expect(storage.types.slice(1)).toEqual(['model_started', 'message_added', 'model_finished']);
    expect(due).toEqual({ kind: 'model', turn: 2 });
  });

  test('tell the observer of an event once it is stored, and never of one that was overtaken', async () => {
    const storage = await MemoryStorage.withRun();
    const told = [];
    storage.observer = { eventWritten: ({ type }) => told.push([type, storage.types.includes(type)]) };
    const [log, rival] = [await open(storage), await open(storage)];
    await end(rival, () => ({ status: 'cancelled' }));
    const reply = { type: 'model_finished', turn: 1, reply: { text: 'Late', calls: [] }, usage: NO_USAGE };

    expect(
      await log.appendPaired(
        () => reply,
        () => undefined,
      ),
    ).toBeUndefined();
    expect(told).toEqual([['run_ended', true]]);
  });
});
