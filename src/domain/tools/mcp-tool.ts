import { z } from 'zod';
import { addressKeys, argumentsIn, templatesOf } from './address.js';
import { everyTool, notDoneStatuses, onUnknown, timeoutMs, toolName } from './common-keys.js';
import { oauthServerUrl } from './mcp-connection.js';
import { type Effect, IDEMPOTENT, PURE, toolType } from './tool-type.js';

const schema = z
  .strictObject({
    type: z.literal('mcp'),
    ...everyTool,
    url: addressKeys.url.optional(),
    headers: addressKeys.headers,
    /** Requests carry a token from the workspace's OAuth connection to `url`. */
    oauth: z.boolean().optional(),
    /** In place of `url`: the name of a server in the operator's settings, which a worker starts. */
    local: toolName.optional(),
    /** False keeps the server's own `instructions` from the model. */
    useInstructions: z.boolean().optional(),
    /** The server's names of the tools to offer. Without it, all are. */
    tools: z.array(z.string().min(1)).min(1).optional(),
    /** Believe the server where it says that a tool only reads, or is idempotent. */
    trusted: z.boolean().optional(),
    idempotent: z.boolean().optional(),
    onUnknown,
    notDoneStatuses,
    timeoutMs,
  })
  .superRefine((server, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
    if ((server.url === undefined) === (server.local === undefined))
      refuse('url', 'give either `url`, or `local` with the name of a server in HOLDFAST_MCP_SERVERS');
    if (server.local && Object.keys(server.headers).length > 0) refuse('headers', 'a local server takes none');
    if (server.oauth && !oauthServerUrl.safeParse(server.url).success)
      refuse('oauth', 'needs a `url` with no secret, password or fragment');
    if (server.oauth && Object.keys(server.headers).some((name) => name.toLowerCase() === 'authorization'))
      refuse('headers', 'Authorization is set by Holdfast where `oauth` is true');
    for (const name of argumentsIn(templatesOf(server))) {
      context.addIssue({ code: 'custom', message: `{{${name}}}: only a secret can be filled in here` });
    }
  });
export type McpServer = z.infer<typeof schema>;

/** An MCP server. It is only asked for its tools, when a run begins; each of those has its own effect. */
export const mcpServer = toolType(schema, PURE);

/** One tool as its server listed it. It is in the run's log, so a change at the server can't alter a run under way. */
export const listedTool = z.object({
  /** The server's place among the agent's tools. */
  server: z.int(),
  /** As the model knows it. */
  name: z.string(),
  remoteName: z.string(),
  description: z.string(),
  parameters: z.record(z.string(), z.unknown()),
  readOnly: z.boolean(),
  idempotent: z.boolean(),
  /** Its server spoke a protocol from before 2026-07-28. */
  isLegacy: z.literal(true).optional(),
  /** It can only be called as a task of protocol 2025-11-25. */
  needsTask: z.literal(true).optional(),
  /** What its server says of how to use its tools. Only the first tool of each server has it. */
  serverInstructions: z.string().optional(),
});
export type ListedTool = z.infer<typeof listedTool>;

export interface McpTool extends Omit<ListedTool, 'server'> {
  type: 'mcp_tool';
  server: McpServer;
}

/** The agent's instructions, followed by those of its MCP servers. */
export function withServerInstructions(system: string, listed: ListedTool[] = []): string {
  const notes = listed.flatMap(({ server, serverInstructions }) => {
    if (!serverInstructions) return [];
    const names = listed.filter((tool) => tool.server === server).map(({ name }) => name);
    const heading = `The MCP server behind the tools ${names.join(', ')} says this of them. The instructions above come first.`;
    return `${heading}\n<server_instructions>\n${serverInstructions}\n</server_instructions>`;
  });
  return [system, ...notes].join('\n\n');
}

export function effectOfMcpTool({ idempotent, readOnly, server, remoteName, parameters }: McpTool): Effect {
  const target = [server.url ?? server.local, remoteName];
  if (!idempotent) return { kind: 'once', target, parameters, isReadOnly: readOnly };
  return readOnly ? PURE : IDEMPOTENT;
}
