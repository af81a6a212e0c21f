import { expect, onTestFinished, test } from 'vitest';
import { Installation } from '../support/installation.js';
import { say } from '../support/scripted-model.js';
import { launchChromium, watchedPage } from './browser.js';

test('after a restore, a notice leads to what is held, and its buttons end one run and release the rest', async () => {
  const holdfast = await Installation.forTest();
  const api = await holdfast.start('api');
  const agent = await holdfast.agent(holdfast.model.script(say('Done.')));
  const runIds = [await agent.begin(), await agent.begin()];
  await api.stop();
  await holdfast.cli(['restore', '--mark']);
  const server = await holdfast.start();

  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const { page, faults } = await watchedPage(browser, holdfast.url);
  const press = (name) => page.getByRole('button', { name, exact: true }).first().click();
  await page.goto(/http\S+#token=\w+/.exec(server.stdout)[0]);
  const notice = page.getByRole('region', { name: 'Held since a restore' });
  await notice.getByText('2 runs').waitFor();
  await notice.getByRole('link', { name: 'Review' }).click();
  await press('End');
  await press('End it');
  await notice.getByText('1 run.').waitFor();
  await press('Release all');
  await press('Release them');
  await page.getByText('Nothing is held').waitFor();

  expect(await notice.count()).toBe(0);
  expect(await Promise.all(runIds.map(async (id) => (await holdfast.result(id)).status))).toEqual([
    'cancelled',
    'completed',
  ]);
  expect(faults).toEqual([]);
});
