import { execFileSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { request } from 'undici';
import { startChild } from './child.js';
import { startHoldfast } from './holdfast.js';
import { startPostgres } from './postgres.js';

/** @typedef {import('./child.js').Stage} Stage @typedef {import('./child.js').System} System */

/** @param {string} path @returns {string} */
const peer = (path) => fileURLToPath(new URL(`../peers/${path}`, import.meta.url));

/** @param {Stage} stage @param {string} name @param {string[]} command @param {System['pids']} [services] @returns {Promise<System>} */
async function startPeer(stage, name, [script, ...args], services = {}) {
  const command = [process.execPath, peer(script), stage.world.url, ...args];
  const { pid, match } = await startChild(stage, command, /port (\d+)\./);
  const run = async (body) => (await request(`http://127.0.0.1:${match[1]}`, { method: 'POST', body })).body.text();
  return { name, run, pids: { node: pid, ...services } };
}

/** @param {Stage} stage @returns {Promise<System>} */
export function bare(stage) {
  return startPeer(stage, 'bare', ['bare.js']);
}

/** Its server is a second embedded one, so it has our flags. @param {Stage} stage @returns {Promise<System>} */
export async function temporal(stage) {
  const { temporalAddress, pids } = await startHoldfast(stage, 'services', { MONGODB_URI: 'mongodb://127.0.0.1:1' });
  // Bundled out here, so that the bundler counts for nothing in the peer's memory.
  const { bundleWorkflowCode, DefaultLogger } = await import('@temporalio/worker');
  const workflowsPath = peer('temporal-workflow.js');
  const bundle = join(stage.folder, 'textbook-bundle.js');
  writeFileSync(bundle, (await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger('ERROR') })).code);
  return startPeer(stage, 'temporal', ['temporal.js', temporalAddress, bundle], { temporal: pids.temporal });
}

/** @param {Stage} stage @returns {Promise<System>} */
export async function dbos(stage) {
  if (!existsSync(peer('dbos/node_modules/.package-lock.json'))) {
    execFileSync('npm', ['ci', '--ignore-scripts', '--loglevel=error'], { cwd: peer('dbos'), stdio: ['ignore', 2, 2] });
  }
  const { url, pid } = await startPostgres(stage);
  return startPeer(stage, 'dbos', ['dbos/dbos.js', url], { postgres: pid });
}
