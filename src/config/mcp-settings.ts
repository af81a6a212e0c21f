import { resolve } from 'node:path';
import { z } from 'zod';
import { toolName } from '../domain/tools/common-keys.js';
import type { LocalServerList } from '../domain/tools/mcp-local-server.js';
import type { Environment } from './environment.js';
import { document } from './setting-types.js';

const variableName = z.string().regex(/^[A-Za-z_]\w*$/, 'must be the name of an environment variable');
/** YAML reads `8080` as a number, and `true` as a boolean. */
const scalar = z.union([z.string(), z.number(), z.boolean()]).transform(String);

const localServer = z.strictObject({
  command: z.string().min(1),
  args: z.array(scalar).default([]),
  env: z.record(variableName, scalar).default({}),
  /** Holdfast's own variables to pass on. */
  inheritEnv: z.array(variableName).default([]),
  // Not the worker's own directory, where a server that loads `.env` would find Holdfast's.
  cwd: z.string().min(1).default('/'),
  workspaces: z.array(z.string().min(1)).default(['default']),
  maxProcesses: z.int().min(1).default(8),
});

export const mcpServersSetting = document.pipe(z.record(toolName, localServer)).default({});

export function localServersOf(listed: z.infer<typeof mcpServersSetting>, environment: Environment): LocalServerList {
  return new Map(
    Object.entries(listed).map(([name, { inheritEnv, env, cwd, ...server }]) => {
      const inherited = Object.entries(environment).filter(([variable]) => inheritEnv.includes(variable));
      return [name, { ...server, cwd: resolve(cwd), env: { ...Object.fromEntries(inherited), ...env } }];
    }),
  );
}
