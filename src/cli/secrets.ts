import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { decodeConfiguration } from '../domain/decode-text.js';
import { messageOf, SetupError } from '../domain/errors.js';
import type { ResealReport } from '../store/reseal.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { printJson, table } from './print.js';

interface SecretOptions extends ServerOptions {
  /** The name is a model provider's, and the value the workspace's own key for it. */
  provider?: true;
  baseUrl?: string;
  api?: string;
}

function pathOf(name: string, { provider }: SecretOptions): string {
  return `/${provider ? 'providers' : 'secrets'}/${encodeURIComponent(name)}`;
}

export async function setSecret(name: string, given: string | undefined, options: SecretOptions): Promise<void> {
  const { provider, baseUrl, api } = options;
  if (baseUrl && !provider) throw new SetupError('--base-url needs --provider');
  if (api && !provider) throw new SetupError('--api needs --provider');
  const client = await adminClient(options);
  const value = given ?? (await readSecret(`Value of ${name}: `));
  await client.call('PUT', pathOf(name, options), provider ? { apiKey: value, baseUrl, api } : { value });
  console.log(`Set ${name}`);
}

export async function listSecrets(options: ServerOptions & { json?: true }): Promise<void> {
  type Entry = { name: string; updatedAt: string; baseUrl?: string | null; api?: string | null };
  const client = await adminClient(options);
  const { secrets } = await client.call<{ secrets: Entry[] }>('GET', '/secrets');
  const { providers } = await client.call<{ providers: Entry[] }>('GET', '/providers');
  if (options.json) return printJson({ secrets, providers });
  const rows = [
    ...secrets.map(({ name, updatedAt }) => [name, 'secret', updatedAt]),
    ...providers.map(({ name, baseUrl, api, updatedAt }) => [
      name,
      `provider key${baseUrl ? ` for ${baseUrl}` : ''}${api ? ` (${api})` : ''}`,
      updatedAt,
    ]),
  ];
  console.log(table([['NAME', 'KIND', 'UPDATED'], ...rows]));
}

export async function deleteSecret(name: string, options: SecretOptions): Promise<void> {
  await (await adminClient(options)).call('DELETE', pathOf(name, options));
  console.log(`Deleted ${name}`);
}

export async function reseal(options: ServerOptions): Promise<void> {
  const { resealed, unreadable } = await (await adminClient(options)).callRoot<ResealReport>('POST', '/reseal');
  console.log(`Values encrypted again: ${resealed}`);
  if (unreadable.length === 0) return console.log('Nothing stored needs HOLDFAST_SECRET_KEY_FALLBACK any more.');
  const advice = 'Give the key that sealed them as HOLDFAST_SECRET_KEY_FALLBACK, or set them again.';
  const rows = unreadable.map((what) => [what]);
  throw new SetupError(`Neither key opens these. ${advice}\n${table(rows, '  ')}`);
}

export function readSecret(prompt: string): Promise<string> {
  return process.stdin.isTTY ? promptHidden(prompt) : readPiped();
}

/** The line end that `echo` or an editor adds is no part of the value. */
async function readPiped(): Promise<string> {
  try {
    return decodeConfiguration(await buffer(process.stdin)).replace(/\n+$/, '');
  } catch (error) {
    throw new SetupError(`The value on stdin cannot be read: ${messageOf(error)}`);
  }
}

async function promptHidden(prompt: string): Promise<string> {
  process.stderr.write(prompt);
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output, terminal: true });
  try {
    return await new Promise<string>((resolve, reject) => {
      terminal.once('line', resolve).once('close', () => reject(new SetupError('No value was given')));
    });
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}
