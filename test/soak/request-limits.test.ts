// @module-tag soak
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Installation } from '../support/installation.js';
import { allowing } from '../support/limited-provider.js';

/** Starts 200 runs at once, on two workers, against a provider that serves 10 requests at a time and takes a second over each. */
async function burst(overrides) {
  const holdfast = await Installation.forTest({ HOLDFAST_MODEL_OVERRIDES: JSON.stringify(overrides) });
  await holdfast.start('api');
  const { seen, turn } = allowing(10, () => sleep(1_000));
  const script = holdfast.model.always(turn);
  // Far less than the queue takes.
  const agent = await holdfast.agent(script, { limits: { timeoutMs: 15_000 } });
  const ids = await Promise.all(Array.from({ length: 200 }, () => agent.begin()));
  await holdfast.keepRunning('worker', 2);
  const results = await Promise.all(ids.map((id) => holdfast.result(id)));
  expect(results.map(({ status, error }) => error ?? status)).toEqual(Array(200).fill('completed'));
  console.info(`With the overrides ${JSON.stringify(overrides)}, 200 runs got ${seen.refused} answers of 429`);
  return seen;
}

test('200 runs keep to a maxConcurrent of 10, and get no 429', { timeout: 300_000 }, async () => {
  expect(await burst({ 'openai/*': { maxConcurrent: 10 } })).toMatchObject({ mostAtOnce: 10, refused: 0 });
});

test('200 runs all complete with no limit set', { timeout: 300_000 }, async () => {
  expect((await burst({})).refused).toBeGreaterThan(0);
});
