import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ConnectRequest } from '../connections/connect-request.js';
import { messageOf, SetupError } from '../domain/errors.js';
import type { ConnectAnswer, ConnectionList, ConnectionView } from '../surfaces/admin/mcp-connections.js';
import type { AdminClient } from './admin-client.js';
import { adminClient, type ServerOptions } from './locate-server.js';
import { printJson, table } from './print.js';
import { readSecret } from './secrets.js';

const POLL_MS = 500;

interface ConnectOptions extends ServerOptions, Pick<ConnectRequest, 'scope' | 'clientId' | 'issuer'> {
  clientSecret?: true;
  clientCredentials?: true;
  /** The path of its file. */
  privateKey?: string;
  wait: boolean;
}

export async function connectServer(url: string, options: ConnectOptions): Promise<void> {
  const { scope, clientId, issuer, privateKey } = options;
  const client = await adminClient(options);
  const before = await find(client, url);
  const { authorization } = await client.call<ConnectAnswer>('POST', '/mcp-connections', {
    url,
    scope,
    clientId,
    issuer,
    grantType: options.clientCredentials && 'client_credentials',
    clientSecret: options.clientSecret && (await readSecret('Client secret: ')),
    privateKey: privateKey && (await readKey(privateKey)),
  } satisfies ConnectRequest);

  if (authorization) {
    console.log(`Open this address in a browser, and approve the request:\n  ${authorization.url}`);
    if (!options.wait) return;
    while ((await find(client, url))?.connectedAt === before?.connectedAt) {
      if (Date.now() > Date.parse(authorization.expiresAt))
        throw new SetupError('The request was not approved in time');
      await sleep(POLL_MS);
    }
  }
  console.log(`Connected ${url}`);
}

export async function listConnections(options: ServerOptions & { json?: true }): Promise<void> {
  const listed = await (await adminClient(options)).call<ConnectionList>('GET', '/mcp-connections');
  if (options.json) return printJson(listed);
  const rows = listed.connections.map(({ url, status, connectedAt, cause }) => [url, status, connectedAt, cause ?? '']);
  console.log(table([['SERVER', 'STATUS', 'CONNECTED', 'CAUSE'], ...rows]));
}

export async function disconnectServer(url: string, options: ServerOptions): Promise<void> {
  const client = await adminClient(options);
  const connection = await find(client, url);
  if (!connection) throw new SetupError(`${url} is not connected; see \`holdfast mcp list\``);
  await client.call('DELETE', `/mcp-connections/${connection.id}`);
  console.log(`Disconnected ${url}`);
}

async function find(client: AdminClient, url: string): Promise<ConnectionView | undefined> {
  const { connections } = await client.call<ConnectionList>('GET', '/mcp-connections');
  return connections.find((connection) => URL.canParse(url) && connection.url === new URL(url).href);
}

function readKey(path: string): Promise<string> {
  return readFile(path, 'utf8').catch((error) => {
    throw new SetupError(`--private-key ${path} cannot be read: ${messageOf(error)}`);
  });
}
