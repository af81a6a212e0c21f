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

const CREDENTIAL_NAME = /(KEY|TOKEN|SECRET|PASSWORD|PASSWD|CREDENTIALS?|(^|[_-])(PASS|PAT|AUTH))$/i;

/** A shorter value under such a name is a switch or a field, as in `USE_AUTH=1`, and redacting it would garble results. */
const SHORTEST_CREDENTIAL = 8;

/** The values to redact, by their variable or flag: those whose names say that they are credentials, and passwords in URLs. */
export function credentialsOf({ env, args }: LocalServer): [name: string, value: string][] {
  const named = args.map((arg, at): [string, string] => {
    const [, flag, value = ''] = /^(-[\w-]+)=(.*)$/s.exec(arg) ?? [];
    if (flag) return [flag, value];
    return [
      args[at - 1]?.startsWith('-') && !arg.startsWith('-') ? (args[at - 1] as string) : `argument ${at + 1}`,
      arg,
    ];
  });
  return [...Object.entries(env), ...named].flatMap(([name, value]) => {
    const isNamedSo = CREDENTIAL_NAME.test(name) && value.length >= SHORTEST_CREDENTIAL;
    const secret = isNamedSo ? value : /:\/\/[^:/]*:(.*)@/.exec(value)?.[1];
    return secret?.trim() ? [[name, secret]] : [];
  });
}
