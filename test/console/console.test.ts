import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { eventually, gate } from '../support/environment.js';
import { answer, request } from '../support/http-client.js';
import { ADMIN_KEY, Installation, useHoldfast } from '../support/installation.js';
import { after, bash, call, delta, judge, refuse, say, send, stall } from '../support/scripted-model.js';
import { launchChromium, watchedPage } from './browser.js';
import { storeLongRun } from './long-log.js';

const holdfast = useHoldfast();

let browser;
let page;
let faults;
beforeAll(async () => {
  browser = await launchChromium();
  ({ page, faults } = await watchedPage(browser, holdfast.url));
  await page.goto(/http\S+#token=\w+/.exec(holdfast.processes[0].stdout)[0]);
  await role('heading', 'Overview').waitFor();
});
afterEach(() => expect(faults.splice(0)).toEqual([]));
afterAll(() => browser?.close());

const role = (kind, name, within = page) => within.getByRole(kind, { name, exact: true });
const press = (name, within?) => role('button', name, within).click();
const follow = (name) => role('link', name).first().click();
const see = (text, within = page) => within.getByText(text).first().waitFor();
const visit = (path) => page.goto(`${holdfast.url}/console/w/default${path}`);
const runId = () => /runs\/([\w-]{36})/.exec(page.url())[1];

/** Chromium logs each refused request as an error. A test that means to be refused takes that one off the list. */
async function expectRefusal(status, list = faults) {
  await eventually(() => list.length > 0);
  expect(list.splice(0)).toEqual([expect.stringContaining(`status of ${status}`)]);
}

test('from a new agent to a revoked key: run with a file, watch, approve, download and fork', async () => {
  expect(page.url()).toBe(`${holdfast.url}/console/w/default/`);
  const shop = await holdfast.service(undefined, { name: 'refund', requiresApproval: true });
  const rest = gate();
  const script = holdfast.model.named(
    'gpt-4o',
    (res, body) => {
      send(res, delta({ content: 'Reading the **orders**' }));
      return after(rest, bash('cp inputs/orders.csv outputs/copy.csv'))(res, body);
    },
    call('refund'),
    say('The refund is made.'),
    judge('partial'),
    say('The refund is made, and here is why.'),
    judge('success'),
    say('By curl.'),
    judge('success'),
  );
  const agent = {
    slug: 'desk',
    model: script.model,
    instructions: 'Help {{who}}.',
    tools: [{ type: 'bash' }, shop.tool],
  };

  await follow('Agents');
  await follow('New agent');
  await role('textbox', 'Agent file').fill(stringify({ ...agent, tool: [] }));
  await see('tool: unknown key');
  expect(await role('button', 'Publish').isDisabled()).toBe(true);
  await role('textbox', 'Agent file').fill(stringify({ ...agent, slug: 'csv-report' }));
  await see('an agent named "csv-report" exists');
  await role('textbox', 'Agent file').fill(stringify(agent));
  await press('Publish');
  await see('Revision 1 is published');

  await follow('Try');
  await page.getByLabel('who').fill('the customer');
  const csv = 'order;total\r\n"A;1";84,50\r\n';
  await page.getByLabel('Files').setInputFiles({ name: 'orders.csv', mimeType: 'text/csv', buffer: Buffer.from(csv) });
  await press('Start the run');
  // The model has sent half of its turn, and sends no more until the page has shown that.
  await page.locator('.markdown strong', { hasText: 'orders' }).waitFor();
  const original = runId();
  expect(script.requests[0].messages[0].content).toBe('Help the customer.');
  rest.open();

  await see('Needs approval');
  await role('link', 'Approvals 1').click();
  await role('heading', 'Approvals').waitFor();
  expect(shop.requests).toHaveLength(0);
  await page.getByLabel('Reason').fill('Receipt seen');
  await press('Approve');
  await see('Nothing waits for you');
  await page.goBack();
  await see('It is a partial.');
  expect(shop.requests).toHaveLength(1);
  expect(await role('link', 'Open in Temporal').getAttribute('href')).toContain(`/workflows/run-${original}`);

  await follow('copy.csv');
  await role('cell', 'A;1').waitFor();
  const [download] = await Promise.all([page.waitForEvent('download'), press('Download')]);
  expect(download.suggestedFilename()).toBe('copy.csv');
  expect(readFileSync(await download.path(), 'utf8')).toBe(csv.replaceAll('\r', ''));

  await follow('Timeline');
  await page.getByRole('option', { name: 'Approval of refund' }).click();
  await see('Approved by admin:console: Receipt seen');
  await press('Fork from step 4');
  await see('The fork may repeat 1 call with side effects');
  await page.getByLabel('Do again from step').fill('5');
  await see('changed nothing outside');
  await press('Start the fork');
  await see('It is a success.', role('region', 'Fork'));
  await see('It is a partial.', role('region', 'Original'));
  // Each model call is 100 tokens at $2.50 a million and 10 at $10. The original made four, and the fork two.
  await see('$0.0014', role('region', 'Original'));
  await see('$0.0007', role('region', 'Fork'));
  expect(shop.requests).toHaveLength(1);

  await follow('Keys');
  await press('New key');
  await page.getByLabel('Name').fill('storefront');
  await page.keyboard.press('Enter');
  const key = await role('figure', 'API key').locator('pre').textContent();
  await press('Done');
  await see(`sd_…${key.slice(-4)}`);
  expect(await page.content()).not.toContain(key);

  await visit('/agents/desk/endpoint');
  await press('Add an endpoint');
  const line = await role('figure', 'Start a run').locator('pre').textContent();
  const curl = async () =>
    (await promisify(execFile)('sh', ['-c', line], { env: { ...holdfast.env, HOLDFAST_API_KEY: key } })).stdout;
  expect(JSON.parse(await curl())).toMatchObject({ status: 'completed', output: { text: 'By curl.' } });

  await follow('Keys');
  await press('Revoke', page.getByRole('row', { name: 'storefront' }));
  await press('Revoke the key');
  await see('Revoked');
  expect(await curl()).toContain('Invalid API key');

  await follow('storefront');
  await page.getByRole('row', { name: /desk.*Completed.*Success.*Invoke API.*storefront/ }).waitFor();
  expect(await page.getByRole('row').count()).toBe(2);
});

test('an agent, a file and an answer full of HTML show as text, and load nothing', async () => {
  const elsewhere = await holdfast.service();
  const html = (mark) => `<img src=x onerror=alert(1)><b id=injected>${mark}`;
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)" width="9" height="9"><image href="${elsewhere.url}/a"/></svg>`;
  const script = holdfast.model.script(
    bash(`cp inputs/* outputs/page.html; echo '${svg}' > outputs/logo.svg; cat inputs/*`),
    say(
      `${html('answer')} &copy;\n\n<script>alert(1)</script>\n\n![pixel](${elsewhere.url}/b) [click](javascript:alert(1))`,
    ),
    say(JSON.stringify({ outcome: 'fail', reason: html('reason') })),
  );
  const { slug } = await holdfast.agent(script, {
    name: html('name'),
    description: html('description'),
    instructions: html('instructions'),
    inputs: { topic: { description: html('hint') } },
    tools: [{ type: 'bash' }],
    evaluation: {},
  });
  const seeAsText = async (...marks) => {
    for (const mark of marks) await see(html(mark));
    expect(await page.locator('#injected, main script, main img, main a[href^=javascript]').count()).toBe(0);
  };

  await visit(`/agents/${slug}/try`);
  await seeAsText('name', 'description', 'hint');
  await page.getByLabel('topic').fill(html('input'));
  await page
    .getByLabel('Files')
    .setInputFiles({ name: `${html('file')}.txt`, mimeType: 'text/html', buffer: Buffer.from(html('content')) });
  await press('Start the run');
  await see('<script>alert(1)</script>');
  await see(`pixel (${elsewhere.url}/b)`);
  await page.locator('summary', { hasText: 'bash' }).click();
  await see(html('content'), role('figure', 'Result'));
  await seeAsText('instructions', 'input', 'file', 'answer', 'reason');

  await follow('page.html');
  await role('button', 'Download').waitFor();
  await seeAsText('content');
  await page.getByRole('link', { name: 'logo.svg' }).click();
  expect(await role('img', 'logo.svg').evaluate((image) => image.decode().then(() => image.naturalWidth))).toBe(9);
  await follow('Agents');
  await seeAsText('name', 'description');
  expect(elsewhere.requests).toEqual([]);
});

test('a crash during a POST shows as an unknown outcome and a recovery, on the run and on the Overview', {
  tags: 'soak',
}, async () => {
  const own = await Installation.forTest();
  const [, doomed] = await Promise.all([own.start('api'), own.start('worker')]);
  const shop = await own.service(() => doomed.signal('SIGKILL'), { name: 'pay' });
  const id = await (
    await own.agent(own.model.script(call('pay'), call('pay'), say('Check it.')), { tools: [shop.tool] })
  ).begin();
  await doomed.exited;
  await own.start('worker');
  await own.result(id);

  const { page: tab, faults: seen } = await watchedPage(browser, own.url);
  const link = await answer(own.fetch('/admin/v1/sign-in-links', { key: ADMIN_KEY, method: 'POST' }));
  await tab.goto(link.body.url);
  for (const figure of ['Recovered', 'Unknown outcomes']) {
    await tab.locator('.figures > div', { hasText: new RegExp(`^${figure}1\\D`) }).waitFor();
  }
  await tab.goto(`${own.url}/console/w/default/runs/${id}/timeline`);
  await see('0 retried, 1 recovered, 1 unknown', tab);
  await see('1 call may or may not have taken effect: pay (step 2)', tab);
  expect(await role('listbox', 'Timeline', tab).getByRole('option').nth(1).innerText()).toMatch(
    /pay\s+Recovery\s+Unknown/,
  );
  expect([await tab.getByText('Failed').count(), seen]).toEqual([0, []]);
  await tab.close();
});

test('the list is live and marks a timeout; a run is resumed, retried and cancelled', async () => {
  const slow = await holdfast.agent(holdfast.model.always(stall()), { limits: { timeoutMs: 1 } });
  const failing = await holdfast.agent(
    holdfast.model.script(refuse(400), refuse(503, undefined, { 'Retry-After': '0' }), stall('Half a')),
  );
  await visit('/runs');
  await page.getByLabel('Filter by status').selectOption('errored');
  await page.getByLabel('Filter by time').selectOption('1h');
  await see('No run matches');
  await Promise.all([slow.run(), failing.run()]);
  await see('Timed out', page.locator('tr[data-mark=alarm]'));
  await page.getByLabel('Filter by agent').selectOption(failing.slug);
  expect(new URL(page.url()).search).toBe(`?status=errored&time=1h&agent=${failing.slug}`);
  await page.getByText('Timed out').waitFor({ state: 'detached' });

  await page.getByRole('link', { name: failing.slug }).click();
  await see('Scripted failure');
  await press('Resume');
  await press('Resume the run');
  await see('Half a');
  await press('Cancel');
  await press('Cancel the run');
  await see('cut off');
  expect((await holdfast.result(runId())).status).toBe('cancelled');
  await follow('Timeline');
  await page.getByRole('option', { name: 'Retry' }).waitFor();

  await follow('Overview');
  await page.getByLabel('Filter by agent').selectOption(failing.slug);
  await see('1 errored');
  await page.getByRole('row', { name: `${failing.slug} 2 1 0%` }).waitFor();
  await role('slider', 'Runs').press('Home');
  expect(await role('slider', 'Runs').getAttribute('aria-valuetext')).toMatch(/: Completed 0, Errored 0/);
  await see(/^Worker \w{8}$/);
});

test('an unknown outcome is settled in the inbox, and a webhook shows its attempts', async () => {
  const bank = await holdfast.service((_request, res) => res.destroy(), { onUnknown: 'ask' });
  const receiver = await holdfast.service();
  const script = holdfast.model.script(call('act'), say('Paid.'));
  const { slug } = await holdfast.agent(script, { tools: [bank.tool] });
  await holdfast.fetch('/api/v1/runs', { body: { appId: slug, webhookUrl: receiver.url } });
  await eventually(async () => (await holdfast.admin('GET', '/approvals')).body.approvals.length > 0);

  await visit('/approvals');
  await see('Unknown outcome');
  const address = await page.getByRole('link', { name: slug }).getAttribute('href');
  await press('It happened');
  await eventually(async () => (await holdfast.admin('GET', '/webhooks?status=delivered')).body.webhooks.length > 0);
  expect(script.toolResults()).toEqual([expect.stringContaining('a person has confirmed')]);
  await page.goto(`${holdfast.url}${address}/webhook`);
  await role('cell', '200').waitFor();
});

test('numbers that no double holds stay exact in the editor, a form, an approval and the run page', async () => {
  const shop = await holdfast.service(undefined, { requiresApproval: true });
  const exact = '{"parcel":9007199254740993,"far":1e400}';
  const script = holdfast.model.script(call('act', exact), say(exact));
  const { slug, document } = await holdfast.agent(script, { tools: [shop.tool], outputSchema: { type: 'object' } });
  await visit(`/agents/${slug}`);
  const inputs = 'inputSchema: { type: object, properties: { n: { type: integer, default: 9007199254740995 } } }';
  await role('textbox', 'Agent file').fill(stringify(document) + inputs);
  await press('Save as draft');
  await see('This is revision 2, which is not published');
  await page.reload();
  expect(await role('textbox', 'Agent file').inputValue()).toContain('default: 9007199254740995\n');

  await page.goto(page.url().replace(/(\/definition)?\?/, '/try?'));
  await page.getByPlaceholder('9007199254740995').fill('1e401');
  await press('Start the run');
  await see('Needs approval');
  const address = page.url();
  expect(script.requests[0].messages[1].content).toContain('n: 1e401');
  await visit('/approvals');
  await see(/"parcel": 9007199254740993,\s+"far": 1e400/);
  await press('Approve');
  await eventually(() => script.requests.length === 2);
  await page.goto(address);
  await see('Completed');
  await see(/"parcel": 9007199254740993,\s+"far": 1e400/);
  expect(await page.locator('main').textContent()).not.toContain('9007199254740992');
});

test('a draft outlasts a reload and is published from the revisions; a schedule, a secret and a workspace are made', async () => {
  const { slug, document } = await holdfast.agent(holdfast.model.script(say('On time.')));
  await visit(`/agents/${slug}`);
  await role('textbox', 'Agent file').fill(stringify({ ...document, instructions: 'Report on {{topic}}.' }));
  await page.reload();
  expect(parse(await role('textbox', 'Agent file').inputValue()).instructions).toBe('Report on {{topic}}.');
  await press('Save as draft');
  await see('This is revision 2, which is not published');
  await follow('Revisions 2');
  await role('link', 'Edit from here').waitFor();
  await press('Publish');
  await press('Publish it');
  await see('Revision 2 is published');

  await follow('Schedules');
  await press('New schedule');
  await page.getByLabel('Agent').selectOption(slug);
  for (const [label, text] of Object.entries({
    Name: 'leap',
    Cron: '0 9 29 2 *',
    'Time zone': 'Mars/Base',
    topic: 'tea',
  })) {
    await page.getByLabel(label, { exact: true }).fill(text);
  }
  await press('Save the schedule');
  await see('"Mars/Base" is not a time zone');
  await expectRefusal(400);
  await page.getByLabel('Time zone').fill('Asia/Tokyo');
  await press('Save the schedule');
  await see(/Feb 29, \d{4}, 9:00\sAM/, role('list', 'Next times'));
  await press('Pause');
  await role('button', 'Unpause').waitFor();
  await press('Run now');
  await see('On time.');
  await see('Report on tea.');

  await follow('Workspaces');
  await press('New workspace');
  await page.getByLabel('Slug').fill('assets');
  await page.getByLabel('Balance').fill('12.5');
  await press('Create the workspace');
  await page.getByRole('row', { name: /assets.*No limit.*\$12\.50/ }).waitFor();
  await follow('Secrets');
  await role('combobox', 'Workspace').selectOption('assets');
  await press('Add a secret');
  await page.getByLabel('Name').fill('SHOP_KEY');
  await page.getByLabel('Value').fill('hush');
  await press('Save the secret');
  await see('{{secrets.SHOP_KEY}}');
  expect((await holdfast.admin('GET', '/secrets', undefined, 'assets')).body.secrets).toMatchObject([
    { name: 'SHOP_KEY' },
  ]);
});

test('a run of 2,000 steps renders only what is in view, and the keyboard reaches its end', { tags: 'soak' }, async ({
  annotate,
}) => {
  const { id } = await (await holdfast.agent(holdfast.model.script(say('Done.')))).run();
  await visit(`/runs/${await storeLongRun(holdfast.database(), id, 1_000)}`);
  const elements = () => page.locator('main *').count();
  const shownAt = await page.waitForFunction(
    () => document.body.textContent.includes('page 1000') && performance.now(),
  );
  expect(await elements()).toBeLessThan(2_000);

  await follow('Timeline');
  await role('listbox', 'Timeline').focus();
  await page.evaluate(() => addEventListener('keydown', () => performance.mark('pressed'), true));
  await page.keyboard.press('End');
  const jumpMs = await page.waitForFunction(
    () => document.querySelector('[aria-posinset="2000"]') && performance.measure('jump', 'pressed').duration,
  );
  await annotate(
    `Shown after ${Math.round(await shownAt.jsonValue())} ms; End took ${Math.round(await jumpMs.jsonValue())} ms`,
  );
  await see('Page 1000 adds up.');
  expect(await elements()).toBeLessThan(1_000);
  await page.reload();
  await page.getByRole('option', { name: /^2000 bash/, selected: true }).waitFor();
});

test('a spent link and a wrong key are refused; the admin key opens a shared address, and is not kept', async () => {
  const other = await watchedPage(browser, holdfast.url);
  const token = /#token=\w+/.exec(holdfast.processes[0].stdout)[0];
  await other.page.goto(`${holdfast.url}/console/keys${token}`);
  await see('This link has been used or has expired', other.page);
  await expectRefusal(401, other.faults);
  const signIn = async (key) => {
    await other.page.getByLabel('Admin key').fill(key);
    await other.page.keyboard.press('Enter');
  };
  await signIn('not the key, 日本');
  await see('That is not the admin key', other.page);
  await expectRefusal(401, other.faults);
  await signIn(ADMIN_KEY);
  await role('heading', 'Keys', other.page).waitFor();

  const kept = await other.page.evaluate(() => [...Object.values(localStorage), ...Object.values(sessionStorage)]);
  expect(kept).toEqual([expect.stringMatching(/^[0-9a-f]{48}$/)]);
  expect(other.faults).toEqual([]);
  await press('Sign out', other.page);
  await other.page.getByLabel('Admin key').waitFor();
  expect((await request(`${holdfast.url}/admin/v1`, kept[0])).status).toBe(401);
  await other.page.close();
});

test('an address in a workspace that does not exist says so, and leads to one that does', async () => {
  await page.goto(`${holdfast.url}/console/w/nowhere/runs`);
  await role('heading', 'There is no workspace named "nowhere"').waitFor();
  await follow('See the workspaces');
  await page.getByRole('row', { name: /default.*Current/ }).waitFor();
});

test('the policy stops markup, and the watch on these tests notices', async () => {
  await visit('/keys');
  await expect(page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow(
    'TrustedHTML',
  );
  await eventually(() => faults.some((fault) => fault.startsWith('CSP: require-trusted-types-for')));
  faults.length = 0;
});
