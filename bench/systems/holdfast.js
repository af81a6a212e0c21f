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
 *   enqueue: (task: string) => Promise<string>,
 *   answerOf: (runId: string) => Promise<string>,
 *   begin: (task: string) => Promise<string>,
 *   send: (method: string, path: string) => Promise<import('undici').Dispatcher.ResponseData>,
 *   admin: (method: string, path: string, body?: object) => Promise<any>,
 * }} Holdfast
 */

const BIN = fileURLToPath(new URL('../../bin/holdfast.js', import.meta.url));

/** @param {Stage} stage @param {string} command @param {string} data @param {object} settings @returns {Promise<number>} Its id. */
async function startCommand(stage, command, data, settings) {
  const inherited = Object.fromEntries(
    Object.entries(readEnvironment()).filter(([name]) => INHERITED.test(name) || name === 'NODE_OPTIONS'),
  );
  const env = { ...inherited, ...settings, HOLDFAST_DATA_DIR: join(stage.folder, data) };
  return (await startChild(stage, [process.execPath, BIN, command], / (is|are) ready/, { env })).pid;
}

/** Gives what the command wrote to `services.json`, and its own id. @param {Stage} stage @param {string} command @param {object} settings @returns {Promise<any>} */
export async function startHoldfast(stage, command, settings) {
  const pid = await startCommand(stage, command, command, settings);
  return { pid, ...JSON.parse(readFileSync(join(stage.folder, command, 'services.json'), 'utf8')) };
}

/** They say only where the model and the tool are. @param {Stage} stage @returns {Promise<Record<string, string>>} */
async function settingsFor({ world }) {
  return {
    PORT: String(await freePort()),
    HOLDFAST_ADMIN_KEY: randomBytes(24).toString('hex'),
    HOLDFAST_ALLOW_HOSTS: new URL(world.url).host,
    OPENAI_BASE_URL: world.url,
    OPENAI_API_KEY: 'none',
  };
}

/** `holdfast start`. @param {Stage} stage @returns {Promise<Holdfast>} */
export async function holdfast(stage) {
  const settings = await settingsFor(stage);
  const { pid, pids, ...services } = await startHoldfast(stage, 'start', settings);
  return { ...(await clientOf(stage, settings)), pids: { node: pid, ...pids }, services };
}

/** `holdfast api` and `holdfast worker`, on those servers but in a database of their own. @param {Stage} stage @param {Holdfast['services']} services @returns {Promise<Omit<Holdfast, 'pids' | 'services'>>} */
export async function holdfastApart(stage, { temporalAddress, mongodbUri }) {
  const settings = {
    ...(await settingsFor(stage)),
    TEMPORAL_ADDRESS: temporalAddress,
    MONGODB_URI: mongodbUri.replace('/holdfast?', '/apart?'),
  };
  for (const command of ['api', 'worker']) await startCommand(stage, command, 'apart', settings);
  return clientOf(stage, settings);
}

/** @param {Stage} stage @param {Record<string, string>} settings @returns {Promise<Omit<Holdfast, 'pids' | 'services'>>} */
async function clientOf({ world }, { PORT: port, HOLDFAST_ADMIN_KEY: adminKey }) {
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
    admin,
    run: (task) => plain(task).then(answerOf),
    runWithBash: (task) => equipped(task).then(answerOf),
    enqueue: async (task) => (await plain(task, { prefer: 'respond-async' })).id,
    answerOf: (id) => ask(key, 'GET', `/v1/runs/${id}`).then(answerOf),
    begin: async (task) => (await equipped(task, { prefer: 'respond-async' })).id,
    send: (method, path) => send(key, method, path),
  };
}
