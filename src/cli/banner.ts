import { join } from 'node:path';
import { SHIPPED_AGENTS } from '../agents/shipped.js';
import { ADMIN_KEY_FILE } from '../config/data-folder.js';
import { DEMO_MODEL } from '../domain/agent/model-choice.js';
import { signInLink } from '../http/sign-in-link.js';
import { adminKeyOf } from '../server/host.js';
import type { Node } from '../server/node.js';
import { DEFAULT_WORKSPACE } from '../server/seed.js';
import type { Server } from '../server/server.js';
import { describeHolds } from './holds.js';
import { table } from './print.js';

const SAMPLE_AGENT = 'csv-report';
const SAMPLE_FILE = join(SHIPPED_AGENTS, 'samples', 'orders.csv');

/** What a server prints once it is ready. */
export async function banner(command: string, server: Server): Promise<string> {
  return (await readiness(command, server)) + (server.node ? await holdsWarning(server.node) : '');
}

async function holdsWarning({ store }: Node): Promise<string> {
  const [restore, counts] = await Promise.all([store.holds.lastRestore(), store.holds.count()]);
  if (!restore || Object.values(counts).every((count) => count === 0)) return '';
  const what = restore.cause === 'copy' ? 'The data folder is a copy' : 'The data was restored from a backup';
  return [
    `\n${what}${restore.takenAt ? ` from ${restore.takenAt.toISOString()}` : ''}. Held until you decide: ${describeHolds(counts)}.`,
    'They may have gone further since, and would then repeat what they sent.',
    'See `holdfast holds list`, then `holdfast holds release` or `holdfast holds end`; or use the console.\n',
  ].join('\n');
}

async function readiness(command: string, { addresses, node, workerId, workerUrl }: Server): Promise<string> {
  if (command === 'worker')
    return `The Holdfast worker ${workerId} is ready${workerUrl ? `, and serves ${workerUrl}/metrics` : '.'}`;
  if (command === 'api') return `The Holdfast API is ready at ${node?.publicUrl}`;

  const ui = addresses.temporalUiUrl ? [['Temporal UI', addresses.temporalUiUrl]] : [];
  if (!node) {
    const mongodb = addresses.mongodbUri.replace(/\/\/[^/]*@/, '//').replace(/\?.*/, '');
    const facts = [
      ['Temporal', addresses.temporalAddress],
      ...ui,
      ['MongoDB', `${mongodb} (services.json in the data folder has the whole URI)`],
    ];
    return `The services are ready.\n\n${table(facts, '  ')}\n`;
  }

  const { settings, data, models, publicUrl } = node;
  const model =
    models.defaultName() === DEMO_MODEL
      ? 'demo: a small rule-based program, not an LLM. Set OPENAI_API_KEY for a real model.'
      : models.defaultName();
  const link = await signInLink(node.store.signIns, await adminKeyOf(node), publicUrl);
  const facts = [
    ['API', publicUrl],
    ['Console', `${link.url} (signs in once, within an hour)`],
    ['API docs', `${publicUrl}/docs`],
    ...ui,
    ['Model', model],
    ['Data', data.root],
    ['Admin key', settings.HOLDFAST_ADMIN_KEY ? 'from HOLDFAST_ADMIN_KEY' : `in ${data.path(ADMIN_KEY_FILE)}`],
  ];
  return `\nHoldfast is ready.\n\n${table(facts, '  ')}\n${await exampleCommand(node)}`;
}

/** A line to paste. Only a key's hash is kept, so only the first start can put a key in it. */
async function exampleCommand({ store, publicUrl }: Node): Promise<string> {
  const workspace = await store.workspaces.bySlug(DEFAULT_WORKSPACE);
  const agent = workspace && (await store.agents.find(workspace._id, SAMPLE_AGENT));
  if (!agent) return '';
  const curl = (invocationId: string, key: string): string => {
    const file = /[;,"]/.test(SAMPLE_FILE) ? JSON.stringify(SAMPLE_FILE) : SAMPLE_FILE;
    const form = `'reference_files=@${file.replaceAll("'", `'\\''`)}'`;
    return `curl -sS ${publicUrl}/v1/invoke/${invocationId} -H "Authorization: Bearer ${key}" -F ${form}`;
  };

  const [existing] = await store.agents.invocations(agent);
  if (await store.installation.takeWelcome()) {
    const invocation = existing ?? (await store.agents.addInvocation(agent));
    const { key } = await store.keys.create({
      workspaceId: agent.workspaceId,
      name: 'first key',
      prefix: 'sd_',
      agentId: null,
      scopes: ['runs', 'agents:write'],
      rateLimitPerMinute: null,
    });
    return `\nYour API key, shown only this once: ${key}\n\nTry it, from another terminal:\n\n${curl(invocation._id, key)}\n`;
  }
  if (!existing) return '';
  return `\nTry it with your API key (\`holdfast keys create\` makes another):\n\n${curl(existing._id, '$HOLDFAST_API_KEY')}\n`;
}
