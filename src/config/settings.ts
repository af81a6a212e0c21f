import { isIPv6 } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import type { z } from 'zod';
import { messageOf, SetupError } from '../domain/errors.js';
import { parseOrRefuse } from '../domain/json/parse.js';
import type { LocalServerList } from '../domain/tools/mcp-local-server.js';
import type { Account } from '../models/route.js';
import type { Environment } from './environment.js';
import { localServersOf } from './mcp-settings.js';
import { readAccounts } from './model-settings.js';
import { settingsSchema } from './settings-schema.js';

export interface Settings extends z.infer<typeof settingsSchema> {
  accounts: Map<string, Account>;
  localMcpServers: LocalServerList;
  dataDir: string;
  cacheDir: string;
  searchPath: string[];
}

export function readSettings(environment: Environment): Settings {
  try {
    const given = parseOrRefuse(settingsSchema, environment);
    return {
      ...given,
      accounts: readAccounts(environment),
      localMcpServers: localServersOf(given.HOLDFAST_MCP_SERVERS, environment),
      dataDir: resolve(given.HOLDFAST_DATA_DIR),
      cacheDir: resolve(environment.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'holdfast'),
      searchPath: (environment.PATH ?? '').split(delimiter).filter(Boolean),
    };
  } catch (error) {
    throw new SetupError(`Bad setting. ${messageOf(error)}`);
  }
}

/** Where a client on this machine reaches a server that listens on `host`. */
export function localUrl(host: string, port: number): string {
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host;
  return `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}
