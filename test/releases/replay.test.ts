import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { beforeAll, expect, test } from 'vitest';
import { FIXTURES } from './fixtures.js';

Runtime.install({ logger: new DefaultLogger('ERROR') });

const histories = readdirSync(FIXTURES, { recursive: true }).filter((path) => /histories\/.*\.json$/.test(path));
const read = (path) => readFileSync(join(FIXTURES, path), 'utf8');
const altered = read('release-1/histories/completed.json').replace('"saveArtifacts"', '"evaluateOutcome"');
const outcomes = new Map();

// One worker replays them all, since starting one costs far more than a replay.
beforeAll(async () => {
  const texts = [...histories.map((path) => [path, read(path)]), ['altered', altered]];
  const replays = Worker.runReplayHistories(
    { workflowBundle: { codePath: 'dist/workflow-bundle.js' } },
    texts.map(([workflowId, text]) => ({ workflowId, history: JSON.parse(text) })),
  );
  for await (const { workflowId, error } of replays) outcomes.set(workflowId, error?.message ?? 'replayed');
});

test.each(histories)("today's workflow code replays %s", (path) => {
  expect(outcomes.get(path)).toBe('replayed');
});

test('a history that was altered fails to replay', () => {
  expect(outcomes.get('altered')).toMatch(/nondeterminism/i);
});
