import { expect, test } from 'vitest';
import { eventually } from '../support/environment.js';
import { form } from '../support/http-client.js';
import { Installation } from '../support/installation.js';
import { bash, say, stall } from '../support/scripted-model.js';

/** One run that has ended and one that hasn't, each with an upload. */
async function twoRuns(settings?) {
  const holdfast = await Installation.forTest(settings);
  await holdfast.start();
  const script = holdfast.model.script(stall(), bash('echo x > outputs/x'), say('Done.'));
  const agent = await holdfast.agent(script, { accepts: ['reference_files'], tools: [{ type: 'bash' }] });
  const live = await agent.begin(form({}, ['a.txt', 'same bytes']));
  await eventually(() => script.requests.length === 1);
  const ended = await agent.run(form({}, ['a.txt', 'same bytes']));

  const database = holdfast.database();
  const stored = async () => ({
    rows: await database.collection('runs').distinct('_id'),
    logs: await database.collection('events').distinct('runId'),
    blobs: [...new Set(holdfast.filesIn('blobs').map(({ parentPath }) => parentPath.split('/').at(-1)))],
  });
  return { holdfast, live, ended, stored, onlyLive: { rows: [live], logs: [live], blobs: [live] } };
}

test('deleting a run removes its log and blobs, and a live run must be cancelled first', async () => {
  const { holdfast, live, ended, stored, onlyLive } = await twoRuns();
  expect((await holdfast.cli(['runs', 'delete', ended.id])).code).toBe(0);
  expect((await holdfast.admin('DELETE', `/runs/${live}`)).status).toBe(409);

  expect(await stored()).toEqual(onlyLive);
  for (const path of [`/v1/runs/${ended.id}`, `/v1/artifacts/${ended.output.artifacts[0].id}`]) {
    expect((await holdfast.fetch(path)).status).toBe(404);
  }
});

test('RUN_RETENTION_MS removes the runs that ended that long ago, and no live one', async () => {
  const { stored, onlyLive } = await twoRuns({ RUN_RETENTION_MS: '1000' });
  await eventually(async () => (await stored()).rows.length === 1);
  expect(await stored()).toEqual(onlyLive);
});
