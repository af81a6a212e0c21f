import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Attempts } from '../../src/domain/log/attempts.js';
import { accountOf, keyOf, Limiter } from '../../src/domain/model-limiter.js';
import { nextAttempt } from '../../src/loop/model/next-attempt.js';
import { ModelFailure } from '../../src/models/chat-model.js';

const START = 1_800_000_000_000;

function limiterWith(limits) {
  const state = { workers: [], reserved: [], nextAt: 0 };
  const at = (ms) => new Limiter(state, limits, START + ms);
  const takeAll = (ms, worker = 'a') => {
    let taken = 0;
    while (taken < 1_000 && at(ms).take(worker, undefined, false)) taken++;
    return taken;
  };
  return { at, takeAll };
}

test('no minute has more than requestsPerMinute, whenever requests come, and a steady queue gets nearly all of them', () => {
  const gaps = fc.array(fc.oneof(fc.nat(300), fc.nat(70_000)), { minLength: 50, maxLength: 400 });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 600 }), gaps, (requestsPerMinute, gaps) => {
      const { takeAll } = limiterWith({ requestsPerMinute });
      let now = 0;
      const sent = gaps.flatMap((gap) => {
        now += gap;
        return Array(takeAll(now)).fill(now);
      });
      for (const [at, time] of sent.slice(requestsPerMinute).entries())
        expect(time - sent[at]).toBeGreaterThanOrEqual(59_999);
    }),
    { seed: 16, numRuns: 40 },
  );
  const { takeAll } = limiterWith({ requestsPerMinute: 6_000 });
  const sent = Array.from({ length: 300 }, (_, look) => takeAll(look * 200));
  expect(sent.reduce((sum, count) => sum + count)).toBeGreaterThan(5_900);
});

test("maxConcurrent counts every worker's requests and the runs that are admitted", () => {
  const { at, takeAll } = limiterWith({ maxConcurrent: 5 });
  expect([at(0).reserve({ id: 'ticket', runId: 'run' }), takeAll(0, 'a'), takeAll(0, 'b')]).toEqual([true, 4, 0]);
  expect([at(0).take('b', 'another', false), at(0).take('b', 'ticket', true)]).toEqual([false, true]);
  at(0).setRequests('a', 2);
  expect([at(0).room, at(0).take('b', undefined, true)]).toEqual([2, false]);
  at(0).forget(['a']);
  expect(at(0).room).toBe(4);
});

test('a reservation that is given back costs nothing of the rate', () => {
  const { at } = limiterWith({ requestsPerMinute: 1 });
  expect([at(0).reserve({ id: 'ticket', runId: 'run' }), at(0).room]).toEqual([true, 0]);
  at(0).revoke('ticket');
  at(0).revoke('ticket');
  expect(at(0).room).toBe(1);

  at(0).reserve({ id: 'old', runId: 'run' });
  expect(at(600_000).take('a', undefined, false)).toBe(true);
  at(600_000).revoke('old');
  expect(at(600_000).room).toBe(0);
});

describe('after a 429', () => {
  test('nothing goes during the pause, then as many as were served, and then ever more', () => {
    const { at } = limiterWith({});
    at(0).setRequests('a', 6);
    at(0).learn({ retryAfterMs: 2_000 });
    at(100).setRequests('b', 4);
    for (const worker of ['a', 'b']) at(200).setRequests(worker, 0);
    expect([1_999, 2_000, 6_999, 7_000, 12_000, 120_000].map((ms) => at(ms).room)).toEqual([
      0,
      10,
      10,
      11,
      18,
      Infinity,
    ]);
  });

  test('a second one that asks for a minute prolongs the pause, and an admitted run waits it out too', () => {
    const { at } = limiterWith({});
    at(0).reserve({ id: 'ticket', runId: 'run' });
    for (const ms of [0, 1_500]) at(ms).learn({ retryAfterMs: 60_000 });
    expect([at(2_000).take('a', 'ticket', false), at(61_499).room, at(61_500).room]).toEqual([false, 0, 1]);
  });

  test('replies raise the limit, so a provider that refuses one request in twenty keeps it up', () => {
    const { at } = limiterWith({});
    let limit = 50;
    const probes = [];
    for (let now = 0; now < 20_000; now += 400) {
      at(now).setRequests('a', limit - 1);
      probes.push(at(now).learn({}));
      for (let replies = 0; replies < 19; replies++) at(now + 300).learn('answered');
      limit += at(now + 399).room - 1;
    }
    expect([limit, probes[0], new Set(probes.slice(1))]).toEqual([50, false, new Set([true])]);
  });

  test('the settings still hold', () => {
    const { at } = limiterWith({ maxConcurrent: 3 });
    at(0).learn({ retryAfterMs: 0 });
    expect(at(60_000).room).toBe(3);
  });

  test('pauses grow while nothing is answered, and stop once they have not helped for a minute', () => {
    const { at } = limiterWith({});
    const pauses = [];
    for (let now = 0; ; ) {
      at(now).learn({});
      if (at(now).room === Infinity) break;
      const began = now;
      while (at(now).room === 0) now += 50;
      pauses.push(now - began);
    }
    expect(pauses).toEqual(pauses.toSorted((a, b) => a - b));
    expect([pauses[0], pauses.length < 20]).toEqual([250, true]);
    expect(pauses.reduce((sum, pause) => sum + pause)).toSatisfy((total) => total > 61_000 && total <= 71_000);
  });

  test('a wait of over a minute holds up no other run, which may have a fallback', () => {
    const { at } = limiterWith({});
    at(0).learn({ retryAfterMs: 3_600_000 });
    expect(at(1).room).toBe(Infinity);
    at(2).learn('answered');
    at(3).learn({ retryAfterMs: 1_000 });
    expect([at(4).room, at(1_003).room]).toEqual([0, 1]);
  });
});

test('a request that is refused at every turn in the queue uses up its attempts in the end', () => {
  const attempts = new Attempts();
  const failure = new ModelFailure('Too many tokens', { status: 429, retryable: true });
  let requests = 0;
  for (; !attempts.finalError && requests < 100; requests++)
    attempts.fail(
      'a/b',
      nextAttempt({ failure }, attempts, { choice: { name: 'a/b' }, deadline: Infinity, wasProbe: true }),
    );
  expect(requests).toBe(10 + 3);
});

test("a key gives back its account, whatever is in the model's name", () => {
  for (const account of [{ model: 'ollama/qwen3:8b' }, { model: 'ollama/qwen3:8b', workspaceId: 'ours' }])
    expect(accountOf(keyOf(account))).toEqual(account);
});
