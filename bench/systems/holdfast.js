import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { request } from 'undici';
import { INHERITED } from '../../dist/src/chaos/cluster.js';
import { readEnvironment } from '../../dist/src/config/environment.js';
import { freePort } from '../../dist/src/embedded/ports.js';
import { INSTRUCTIONS, LOOKUP, MODEL } from '../peers/loop.js';
import { startChild } from './child.js';

/**
 * @typedef {import('./child.js').Stage} Stage
 * @typedef {import('./child.js').System & {
 *   services: { temporalAddress: string, mongodbUri: string },
 *   runWithBash: (task: string) => Promise<string>,
 *   begin: (task: string) => Promise<string>,
 *   send: (method: string, path: string) => Promise<import('undici').Dispatcher.ResponseData>,
 *   admin: (method: string, path: string) => Promise<any>,
 * }} Holdfast
 */

const BIN = fileURLToPath(new URL('../../bin/holdfast.js', import.meta.url));

/** Gives what the command wrote to `services.json`, and its own id. @param {Stage} stage @param {string} command @param {object} settings @returns {Promise<any>} */
export async function startHoldfast(stage, command, settings) {
  const environment = readEnvironment();
  const data = join(stage.folder, command);
  const inherited = Object.fromEntries(
    Object.entries(environment).filter(([name]) => INHERITED.test(name) || name === 'NODE_OPTIONS'),
  );
  const env = { ...inherited, ...settings, HOLDFAST_DATA_DIR: data };
  const { pid } = await startChild(stage, [process.execPath, BIN, command], / (is|are) ready/, { env });
  return { pid, ...JSON.parse(readFileSync(join(data, 'services.json'), 'utf8')) };
}

/** `holdfast start`, told only where the model and the tool are. @param {Stage} stage @returns {Promise<Holdfast>} */
export async function holdfast(stage) {
  const { world } = stage;
  const [port, adminKey] = [await freePort(), randomBytes(24).toString('hex')];
  const { pid, pids, ...services } = await startHoldfast(stage, 'start', {
    PORT: String(port),
    HOLDFAST_ADMIN_KEY: adminKey,
    HOLDFAST_ALLOW_HOSTS: new URL(world.url).host,
    OPENAI_BASE_URL: world.url,
    OPENAI_API_KEY: 'none',
  });

  const send = (key, method, path, body, more) => {
    const headers = { authorization: `Bearer ${key}`, 'content-type': 'application/json', ...more };
    return request(`http://127.0.0.1:${port}${path}`, { method, headers, body: JSON.stringify(body) });
  };
  const ask = async (...args) => {
    const { statusCode, body } = await send(...args);
    if (statusCode >= 300) throw new Error(`${statusCode} ${await body.text()}`);
    return body.json();
  };
  const admin = (method, path, body) => ask(adminKey, method, `/admin/v1/workspaces/default${path}`, body);
  const { key } = await admin('POST', '/keys', { name: 'bench', rateLimitPerMinute: 0 });

  const publish = async (slug, tools) => {
    await admin('PUT', `/agents/${slug}`, {
      ...{ slug, model: `openai/${MODEL}`, instructions: INSTRUCTIONS, inputs: { task: {} }, tools },
      ...{ evaluation: { enabled: false }, limits: { maxIterations: 200 } },
    });
    const { id } = await admin('POST', `/agents/${slug}/invocations`);
    return (task, headers) => ask(key, 'POST', `/v1/invoke/${id}`, { inputs: { task } }, headers);
  };
  const lookup = { type: 'http', ...LOOKUP, request: { method: 'POST', url: `${world.url}/lookup` } };
  const plain = await publish('plain', [lookup]);
  const equipped = await publish('equipped', [{ type: 'bash' }, { ...lookup, name: 'pay', requiresApproval: true }]);
  const answerOf = ({ output, error }) => output?.text ?? error?.message;

  return {
    name: 'holdfast',
    pids: { node: pid, ...pids },
    services,
    admin,
    run: (task) => plain(task).then(answerOf),
    runWithBash: (task) => equipped(task).then(answerOf),
    begin: async (task) => (await equipped(task, { prefer: 'respond-async' })).id,
    send: (method, path) => send(key, method, path),
  };
}
