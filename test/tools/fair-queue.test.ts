import { expect, test } from 'vitest';
import { FairQueue } from '../../src/tools/sandbox/fair-queue.js';

test("the sandbox's next free place goes to the workspace with the fewest, however long another's backlog", async () => {
  const queue = new FairQueue(2);
  const started = [];
  let [running, most] = [0, 0];
  const job = (owner) =>
    queue.run(owner, async () => {
      started.push(owner);
      most = Math.max(most, ++running);
      await new Promise(setImmediate);
      running--;
    });
  await Promise.all([...'aaaaaab'].map(job));
  expect([started.join(''), most]).toEqual(['aabaaaa', 2]);
});
