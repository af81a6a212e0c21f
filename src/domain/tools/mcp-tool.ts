import { z } from 'zod';
import { addressKeys, argumentsIn, templatesOf } from './address.js';
import { everyTool, notDoneStatuses, onUnknown, timeoutMs } from './common-keys.js';
import { type Effect, IDEMPOTENT, PURE, toolType } from './tool-type.js';

const schema = z
  .strictObject({
    type: z.literal('mcp'),
    ...everyTool,
    ...addressKeys,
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
    for (const name of argumentsIn(templatesOf(server))) {
      context.addIssue({ code: 'custom', message: `{{${name}}}: only a secret can be filled in here` });
    }
  });
export type McpServer = z.infer<typeof schema>;

/** A remote MCP server. It is only asked for its tools, when a run begins; each of those has its own effect. */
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
});
export type ListedTool = z.infer<typeof listedTool>;

export interface McpTool extends Omit<ListedTool, 'server'> {
  type: 'mcp_tool';
  server: McpServer;
}

export function effectOfMcpTool({ idempotent, readOnly, server, remoteName, parameters }: McpTool): Effect {
  if (!idempotent) return { kind: 'once', target: [server.url, remoteName], parameters, isReadOnly: readOnly };
  return readOnly ? PURE : IDEMPOTENT;
}
