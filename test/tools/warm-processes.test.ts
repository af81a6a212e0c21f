import { EventEmitter } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WarmProcesses } from '../../src/tools/sandbox/warm-processes.js';

function open() {
  const news = new EventEmitter();
  const pool = new WarmProcesses({
    subscribe: (id, listener) => news.on(id, listener) && (() => news.off(id, listener)),
  });
  onTestFinished(() => pool.close());
  const killed = [];
  return { news, pool, killed, keep: (id) => pool.keep(id, { kill: () => killed.push(id) }) };
}

test('where more runs take turns than there is room for, the same ones stay warm', () => {
  const { pool, keep, killed } = open();
  const runs = Array.from({ length: 18 }, (_, at) => `run ${at}`);
  for (const id of [...runs, ...runs]) {
    pool.take(id);
    keep(id);
  }
  expect(killed).toEqual(['run 16', 'run 17', 'run 16', 'run 17']);
});

test('an idle process goes when its run ends, or after 30 s; one at work is left alone', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const { news, pool, keep, killed } = open();
  for (const id of ['ends', 'dawdles', 'works']) keep(id);
  pool.take('works');

  news.emit('dawdles', { type: 'model_finished' });
  for (const id of ['ends', 'works']) news.emit(id, { type: 'run_ended' });
  expect(killed).toEqual(['ends']);
  vi.advanceTimersByTime(30_000);
  expect(killed).toEqual(['ends', 'dawdles']);
  expect(news.eventNames()).toEqual([]);
});
