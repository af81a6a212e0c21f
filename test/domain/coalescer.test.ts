import { expect, test } from 'vitest';
import { Coalescer } from '../../src/domain/coalescer.js';

test('a crowd shares one call that began after it came, and other keys have their own', async () => {
  let calls = 0;
  const reads = new Coalescer(async (key) => `${key}${++calls}`);
  expect(await Promise.all(['a', 'a', 'b', 'a'].map((key) => reads.run(key)))).toEqual(['a1', 'a3', 'b2', 'a3']);
  expect(await reads.run('a')).toBe('a4');
});

test.each([
  ['fails', () => Promise.reject(new Error('down'))],
  ['never returns', () => new Promise(() => undefined)],
])('a call that %s does not hold up the next', async (_what, first) => {
  const calls = [first, async () => 'fresh'];
  const reads = new Coalescer(() => calls.shift()(), 1);
  reads.run('a').catch(() => undefined);
  expect(await reads.run('a')).toBe('fresh');
});
