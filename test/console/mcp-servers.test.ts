import { expect, onTestFinished, test } from 'vitest';
import { Installation } from '../support/installation.js';
import { protectedMcpServer } from '../support/oauth-server.js';
import { call, say } from '../support/scripted-model.js';
import { launchChromium, watchedPage } from './browser.js';

test('a server is connected in the console, and connected again from the page of a run that waits for it', async () => {
  const holdfast = await Installation.forTest();
  const [{ stdout }, server, browser] = await Promise.all([holdfast.start(), protectedMcpServer(), launchChromium()]);
  onTestFinished(() => browser.close());
  const { page, faults } = await watchedPage(browser, holdfast.url);
  const press = (name) => page.getByRole('button', { name, exact: true }).first().click();
  const signIn = async () => {
    await press('Continue');
    await fetch(await page.getByRole('link', { name: 'Sign in' }).getAttribute('href'));
  };
  await page.goto(/http\S+#token=\w+/.exec(stdout)[0]);
  await page.getByRole('link', { name: 'MCP servers' }).click();
  await press('Connect a server');
  await page.getByLabel('Address').fill(server.tool.url);
  await signIn();
  await press('Close');
  await page.getByRole('row').filter({ hasText: server.tool.url }).getByText('Connected').waitFor();

  server.auth.revoke();
  const id = await (
    await holdfast.agent(holdfast.model.script(call('pay'), say('Done.')), { tools: [server.tool] })
  ).begin();
  await page.getByText('Lapsed').waitFor();
  await page.goto(page.url().replace('mcp-servers', `runs/${id}`));
  const notice = page.getByText(`This run waits for the MCP server ${server.tool.url}`);
  await notice.waitFor();
  await press('Connect again');
  await signIn();
  await notice.waitFor({ state: 'detached' });
  expect([(await holdfast.result(id)).status, faults]).toEqual(['completed', []]);
});
