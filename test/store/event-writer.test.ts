import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { followRun } from '../../src/runs/read/follow.js';
import { connectDatabase } from '../../src/store/database.js';
import { eventually } from '../support/environment.js';
import { freshDatabaseUri } from '../support/installation.js';
import { testStore } from '../support/store.js';

async function open() {
  const database = await connectDatabase(`${freshDatabaseUri()}&w=0&journal=false&monitorCommands=true`);
  const store = await testStore({ database });
  onTestFinished(() => store.close());
  const inserts = [];
  database.getClient().on('commandStarted', ({ command }) => command.insert && inserts.push(command));
  const write = (runId, seq, text = '') =>
    store.events.insert(runId, { id: randomUUID(), seq, at: Date.now(), type: 'text_delta', text });
  return { database, store, write, inserts };
}

test('events written together share one journaled command, and each hears of its own fate', async () => {
  const { store, write, inserts } = await open();
  const fates = await Promise.all([write('a', 1, 'first'), write('b', 1), write('a', 1, 'rival'), write('c', 1)]);

  expect(fates).toEqual([1, 1, 0, 1]);
  expect(inserts).toMatchObject([{ writeConcern: { w: 'majority', j: true } }]);
  expect(await store.events.after('a', 0)).toMatchObject([{ text: 'first' }]);
});

test('the second of a pair is never stored without the first, and a refusal costs no other run its events', async () => {
  const { store, write, inserts } = await open();
  const event = (seq) => ({ id: randomUUID(), seq, at: Date.now(), type: 'text_delta', text: 'paired' });
  const pair = (runId) => store.events.insert(runId, event(1), event(2));
  await Promise.all([write('first taken', 1), write('second taken', 2)]);

  expect(await Promise.all(['a', 'first taken', 'b', 'second taken', 'c'].map(pair))).toEqual([2, 0, 2, 1, 2]);
  expect(await store.events.after('first taken', 0)).toMatchObject([{ seq: 1, text: '' }]);
  expect(await store.events.after('c', 0)).toMatchObject([{ seq: 1 }, { seq: 2 }]);
  expect(inserts.at(-1)).toMatchObject({ ordered: true, writeConcern: { w: 'majority', j: true } });
});

test('more of the largest events than fit in a command are all stored', async () => {
  const { store, write } = await open();
  const fates = await Promise.all(Array.from({ length: 100 }, (_, at) => write('a', at + 1, '日'.repeat(65_000))));

  expect(fates).not.toContain(0);
  expect((await store.events.head('a')).seq).toBe(100);
});

test('writes that never get an answer hold up no others', async () => {
  const { database, write } = await open();
  const silence = () => new Promise(() => undefined);
  const command = vi.spyOn(database.db, 'command').mockImplementationOnce(silence).mockImplementationOnce(silence);
  for (const stuck of [1, 2]) {
    write(`stuck ${stuck}`, 1);
    await eventually(() => command.mock.calls.length === stuck);
  }
  expect(await write('a', 1)).toBe(1);
});

test("a reader that falls behind its own process's writes skips none", async () => {
  const { store, write } = await open();
  const runId = randomUUID();
  const reading = new AbortController();
  onTestFinished(() => reading.abort());
  const reader = followRun(store, runId, 0, reading.signal);

  let [written, read] = [0, 0];
  for (const lead of [1, 1, 3, 30, 1]) {
    for (let count = 0; count < lead; count++) await write(runId, ++written, `text ${written}`);
    while (read < written) expect((await reader.next()).value).toMatchObject({ seq: ++read, text: `text ${read}` });
  }
});
