import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

/** They keep Chromium itself off the network. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export function launchChromium() {
  const places = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
  );
  const executablePath = places.find(existsSync);
  if (!executablePath)
    throw new Error("The console's tests need `chromium` on PATH; on Debian, apt-get install chromium");
  return chromium.launch({ executablePath, args: FLAGS });
}

/** A page in a fresh profile, and all that it did wrong: errors, breaches of the policy, and requests to anywhere else. */
export async function watchedPage(browser, origin, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, locale: 'en-US', ...options });
  context.setDefaultTimeout(30_000);
  const faults = [];
  await context.addInitScript(() =>
    addEventListener('securitypolicyviolation', (event) =>
      console.error(`CSP: ${event.violatedDirective} ${event.blockedURI}`),
    ),
  );
  context.on(
    'console',
    (message) => message.type() === 'error' && faults.push(`${message.text()} ${message.location().url}`),
  );
  context.on('weberror', (event) => faults.push(`Uncaught: ${event.error().message}`));
  context.on('dialog', (dialog) => faults.push(`A script opened a dialog: ${dialog.message()}`) && dialog.dismiss());
  context.on('request', (request) => {
    const url = new URL(request.url());
    if (url.protocol !== 'data:' && url.origin !== origin) faults.push(`A request to another origin: ${url}`);
  });
  return { page: await context.newPage(), faults };
}
