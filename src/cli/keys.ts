import type { KeyView } from '../surfaces/admin/keys.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { printJson, table } from './print.js';

interface CreateOptions extends ServerOptions {
  agent?: string;
  scope?: string[];
  prefix?: string;
  rateLimit?: number;
}

/** Prints the key alone on stdout, so that a script can capture it. */
export async function createKey(name: string, options: CreateOptions): Promise<void> {
  const { agent, scope: scopes, prefix, rateLimit: rateLimitPerMinute } = options;
  const client = await adminClient(options);
  const body = { name, agent, scopes, prefix, rateLimitPerMinute };
  const { id, key } = await client.call<{ id: string; key: string }>('POST', '/keys', body);
  console.error(`Created key ${id}. It is shown only this once:`);
  console.log(key);
}

export async function listKeys(options: ServerOptions & { json?: true }): Promise<void> {
  const { keys } = await (await adminClient(options)).call<{ keys: KeyView[] }>('GET', '/keys');
  if (options.json) return printJson(keys);
  const rows = keys.map((key) => [
    key.id,
    key.name,
    `${key.prefix}…${key.last4}`,
    key.scopes.join(','),
    String(key.lastUsedAt ?? 'never'),
    key.revokedAt ? 'revoked' : 'live',
  ]);
  console.log(table([['ID', 'NAME', 'KEY', 'SCOPES', 'LAST USED', 'STATE'], ...rows]));
}

export async function revokeKey(id: string, options: ServerOptions): Promise<void> {
  await (await adminClient(options)).call('DELETE', `/keys/${encodeURIComponent(id)}`);
  console.log(`Revoked key ${id}`);
}
