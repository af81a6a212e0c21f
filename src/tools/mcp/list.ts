import { ListToolsResultSchema, type Tool as RemoteTool } from '@modelcontextprotocol/sdk/types.js';
import { redact, redactorOf } from '../../domain/calls/redact.js';
import { rootCauseOf } from '../../domain/errors.js';
import { MAX_JSON_DEPTH, mapScalars, nestsDeeperThan, TOO_DEEP } from '../../domain/json/json.js';
import type { ListedTool, McpServer } from '../../domain/tools/mcp-tool.js';
import { freeToolName } from '../../domain/tools/run-tools.js';
import { MAX_TOOLS, nameOf, type ToolDefinition } from '../../domain/tools/tool-definition.js';
import { type SessionContext, withSession } from './session.js';

const MAX_PAGES = 50;

export type Listing = { tools: ListedTool[] } | { problem: string; retryable: boolean };

/** Asks each of an agent's MCP servers for its tools. */
export async function listMcpTools(definitions: ToolDefinition[], context: SessionContext): Promise<Listing> {
  const names = definitions.filter(({ type }) => type !== 'mcp').map(nameOf);
  const tools: ListedTool[] = [];
  for (const [index, server] of definitions.entries()) {
    if (server.type !== 'mcp') continue;
    const refuse = (cause: string, retryable = false): Listing => ({
      problem: redact(`The MCP server of tools[${index}] ${cause}`, context.secrets).slice(0, 1_000),
      retryable,
    });

    let remote: RemoteTool[];
    try {
      remote = await remoteTools(server, context);
    } catch (error) {
      context.signal.throwIfAborted();
      return refuse(`did not list its tools: ${rootCauseOf(error)}`, true);
    }
    const absent = server.tools?.find((name) => !remote.some((tool) => tool.name === name));
    if (absent) return refuse(`has no tool "${absent}". It has ${remote.map(({ name }) => name).join(', ')}`);

    for (const tool of remote.filter(({ name }) => server.tools?.includes(name) ?? true)) {
      if (nestsDeeperThan(tool.inputSchema, MAX_JSON_DEPTH))
        return refuse(`has a tool "${tool.name}" whose schema ${TOO_DEEP}`);
      const name = freeToolName(server.name ? `${server.name}_${tool.name}` : tool.name, names);
      if (names.push(name) > MAX_TOOLS)
        return refuse(`takes the agent past ${MAX_TOOLS} tools. Name fewer under \`tools\``);
      tools.push({ server: index, name, ...describe(tool, server, context.secrets) });
    }
  }
  return { tools };
}

function remoteTools(server: McpServer, context: SessionContext): Promise<RemoteTool[]> {
  return withSession(server, context, async (client, options) => {
    const tools: RemoteTool[] = [];
    for (let pages = 0, cursor: string | undefined; pages < MAX_PAGES; pages++) {
      const page = await client.request({ method: 'tools/list', params: { cursor } }, ListToolsResultSchema, options);
      tools.push(...page.tools);
      cursor = page.nextCursor;
      if (!cursor) return tools;
    }
    throw new Error(`its list has over ${MAX_PAGES} pages`);
  });
}

function describe(
  tool: RemoteTool,
  server: McpServer,
  secrets: SessionContext['secrets'],
): Omit<ListedTool, 'server' | 'name'> {
  const hints = server.trusted ? tool.annotations : undefined;
  const readOnly = hints?.readOnlyHint === true;
  const redacted = redactorOf(secrets);
  const clean = (value: unknown): unknown => (typeof value === 'string' ? redacted(value) : value);
  // Ajv knows two dialects by their exact addresses, and most schemas mean the same in all of them.
  const { $schema: _dialect, ...schema } = tool.inputSchema;
  return {
    remoteName: tool.name,
    description: redacted([server.description, tool.description ?? tool.title].filter(Boolean).join('\n')),
    parameters: mapScalars(schema, clean),
    readOnly,
    idempotent: server.idempotent ?? (readOnly || hints?.idempotentHint === true),
  };
}
