import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { expect, test } from 'vitest';
import { FIXTURES } from './fixtures.js';

Runtime.install({ logger: new DefaultLogger('ERROR') });

const histories = readdirSync(FIXTURES, { recursive: true }).filter((path) => /histories\/.*\.json$/.test(path));
const read = (path) => readFileSync(join(FIXTURES, path), 'utf8');
const replay = (text) =>
  Worker.runReplayHistory({ workflowBundle: { codePath: 'dist/workflow-bundle.js' } }, JSON.parse(text));

test.each(histories)("today's workflow code replays %s", async (path) => {
  await expect(replay(read(path))).resolves.toBeUndefined();
});

test('a history that was altered fails to replay', async () => {
  const altered = read('release-1/histories/completed.json').replace('"saveArtifacts"', '"evaluateOutcome"');
  await expect(replay(altered)).rejects.toThrow(/nondeterminism/i);
});
