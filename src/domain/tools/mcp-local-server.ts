import type { ToolDefinition } from './tool-definition.js';

/** An MCP server that workers start as a child process. Only the operator's settings can define one. */
export interface LocalServer {
  command: string;
  args: string[];
  /** The whole of its environment. */
  env: Record<string, string>;
  cwd: string;
  /** The slugs of those whose agents may use it, or `*`. */
  workspaces: string[];
  /** On each worker. */
  maxProcesses: number;
}

export type LocalServerList = ReadonlyMap<string, LocalServer>;

/** Why a workspace's agents can't use the named server. It reads the same whether or not another workspace has one. */
export function whyUnusable(list: LocalServerList, name: string, workspaceSlug: string): string | undefined {
  return list.get(name)?.workspaces.some((allowed) => allowed === '*' || allowed === workspaceSlug)
    ? undefined
    : `HOLDFAST_MCP_SERVERS has no local MCP server "${name}" for the workspace "${workspaceSlug}"`;
}

export function missingLocalServer(
  tools: ToolDefinition[],
  list: LocalServerList,
  workspaceSlug: string,
): string | undefined {
  const names = tools.flatMap((tool) => (tool.type === 'mcp' && tool.local) || []);
  return names.map((name) => whyUnusable(list, name, workspaceSlug)).find(Boolean);
}

/** The values to redact, by their variable: those whose names say that they are credentials, and passwords in URLs. */
export function credentialsOf({ env }: LocalServer): [name: string, value: string][] {
  return Object.entries(env).flatMap(([name, value]) => {
    const isNamedSo = /(KEY|TOKEN|SECRET|PASSWORD|PASSWD|CREDENTIALS?|(^|_)(PASS|PAT|AUTH))$/i.test(name);
    const secret = isNamedSo ? value : /:\/\/[^:/]*:(.*)@/.exec(value)?.[1];
    return secret?.trim() ? [[name, secret]] : [];
  });
}
