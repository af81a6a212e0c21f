import { z } from 'zod';
import { redact, redactorOf } from '../../domain/calls/redact.js';
import { startOf } from '../../domain/clip.js';
import { rootCauseOf, UnavailableBeforeCall } from '../../domain/errors.js';
import {
  isJsonObject,
  type JsonObject,
  MAX_JSON_DEPTH,
  mapScalars,
  nestsDeeperThan,
  TOO_DEEP,
} from '../../domain/json/json.js';
import { ConnectionNeeded } from '../../domain/tools/mcp-connection.js';
import type { ListedTool, McpServer } from '../../domain/tools/mcp-tool.js';
import { freeToolName } from '../../domain/tools/run-tools.js';
import { MAX_TOOLS, nameOf, type ToolDefinition } from '../../domain/tools/tool-definition.js';
import type { Deferral } from '../tool.js';
import { originalOf } from './exact-messages.js';
import { withSession } from './session.js';
import type { SessionContext } from './session-context.js';

const MAX_INSTRUCTIONS_CHARACTERS = 8_000;

export type Listing = { tools: ListedTool[] } | { problem: string; retryable: boolean } | Deferral;

const optionalText = z.string().optional().catch(undefined);
const object = z.custom<JsonObject>(isJsonObject).catch(() => ({}));

/** A field that is out of place counts as missing, so that one tool can't cost an agent the others. */
const remoteTool = z.object({
  name: z.string(),
  title: optionalText,
  description: optionalText,
  inputSchema: object,
  annotations: object,
  execution: object,
});
type RemoteTool = z.infer<typeof remoteTool>;

interface RemoteListing {
  tools: RemoteTool[];
  instructions: string | undefined;
  isLegacy: boolean;
}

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

    let remote: RemoteListing;
    try {
      remote = await askForTools(server, context);
    } catch (error) {
      context.signal.throwIfAborted();
      if (error instanceof UnavailableBeforeCall) throw error;
      if (error instanceof ConnectionNeeded) return { wait: { kind: 'connection', connection: error.connection } };
      return refuse(`did not list its tools: ${rootCauseOf(error)}`, true);
    }
    const remoteNames = remote.tools.map(({ name }) => name);
    const absent = server.tools?.find((name) => !remoteNames.includes(name));
    if (absent) return refuse(`has no tool "${absent}". It has ${remoteNames.join(', ')}`);

    const redacted = redactorOf(context.secrets);
    const instructions = server.useInstructions === false ? '' : redacted(remote.instructions?.trim() ?? '');
    for (const [place, tool] of remote.tools.filter(({ name }) => server.tools?.includes(name) ?? true).entries()) {
      if (nestsDeeperThan(tool.inputSchema, MAX_JSON_DEPTH))
        return refuse(`has a tool "${tool.name}" whose schema ${TOO_DEEP}`);
      const name = freeToolName(server.name ? `${server.name}_${tool.name}` : tool.name, names);
      if (names.push(name) > MAX_TOOLS)
        return refuse(`takes the agent past ${MAX_TOOLS} tools. Name fewer under \`tools\``);
      tools.push({
        server: index,
        name,
        ...describe(tool, server, redacted),
        ...(remote.isLegacy && { isLegacy: true }),
        ...(place === 0 && instructions && { serverInstructions: startOf(instructions, MAX_INSTRUCTIONS_CHARACTERS) }),
      });
    }
  }
  return { tools };
}

function askForTools(server: McpServer, context: SessionContext): Promise<RemoteListing> {
  return withSession({ server }, context, async ({ client, options }) => {
    // The SDK wouldn't ask a server that has forgotten to declare its tools.
    const capabilities = client.getServerCapabilities() ?? {};
    capabilities.tools ??= {};
    const listed = await client.listTools(undefined, { ...options, cacheMode: 'bypass' });
    // A server that takes an empty cursor for none lists its first page again.
    const byName = new Map(listed.tools.map((tool) => [tool.name, remoteTool.parse(originalOf(tool))]));
    return {
      tools: [...byName.values()],
      instructions: client.getInstructions(),
      isLegacy: client.getProtocolEra() === 'legacy',
    };
  });
}

function describe(
  tool: RemoteTool,
  server: McpServer,
  redacted: (text: string) => string,
): Omit<ListedTool, 'server' | 'name'> {
  const hints = server.trusted ? tool.annotations : {};
  const readOnly = hints.readOnlyHint === true;
  const clean = (value: unknown): unknown => (typeof value === 'string' ? redacted(value) : value);
  // Ajv knows two dialects by their exact addresses, and most schemas mean the same in all of them.
  const { $schema: _dialect, ...schema } = tool.inputSchema;
  return {
    remoteName: tool.name,
    description: redacted([server.description, tool.description ?? tool.title].filter(Boolean).join('\n')),
    // Arguments are always an object, whether or not the schema says so.
    parameters: mapScalars({ ...schema, type: 'object' }, clean),
    readOnly,
    idempotent: server.idempotent ?? (readOnly || hints.idempotentHint === true),
    ...(tool.execution.taskSupport === 'required' && { needsTask: true }),
  };
}
