import { z } from 'zod';
import { secretsIn } from '../agent/secrets.js';
import { templatesOf } from './address.js';
import { callSubAgentTool, functionTool, jsonSchemaTool, retrieveAgentsTool } from './caller-and-team-tools.js';
import { everyTool } from './common-keys.js';
import { httpTool } from './http-tool.js';
import { effectOfMcpTool, type McpServer, type McpTool, mcpServer } from './mcp-tool.js';
import { recallTools } from './recall-tools.js';
import { bashTool, codeInterpreterTool, codeTool } from './sandbox-tools.js';
import { type Effect, PURE, type ToolType, toolType } from './tool-type.js';
import { googleSearchTool, webScraperTool } from './web-tools.js';

/** Providers take no more. */
export const MAX_TOOLS = 128;

const currentDateTool = toolType(z.strictObject({ type: z.literal('current_date'), ...everyTool }), PURE);

/** Every type of tool that an agent file may use. */
const REGISTRY = [
  bashTool,
  codeInterpreterTool,
  codeTool,
  httpTool,
  mcpServer,
  webScraperTool,
  googleSearchTool,
  currentDateTool,
  functionTool,
  jsonSchemaTool,
  retrieveAgentsTool,
  callSubAgentTool,
  ...recallTools,
] as const;

type Schema = (typeof REGISTRY)[number]['schema'];

const BY_TYPE = Object.fromEntries(REGISTRY.map((entry) => [entry.schema.shape.type.value, entry])) as Record<
  z.infer<Schema>['type'],
  ToolType<Schema>
>;
const TYPES = Object.keys(BY_TYPE).join(', ');

export const toolDefinition = z.discriminatedUnion(
  'type',
  REGISTRY.map(({ schema }) => schema) as [Schema, ...Schema[]],
  {
    error: (issue) =>
      issue.code === 'invalid_union'
        ? `${JSON.stringify((issue.input as { type?: unknown }).type ?? null)} is not a tool type; use one of ${TYPES}`
        : undefined,
  },
);

export type ToolDefinition = z.infer<typeof toolDefinition>;

/** A tool that a model can call. An MCP server is not one, but each of its tools is. */
export type RunTool = Exclude<ToolDefinition, McpServer> | McpTool | { type: 'read_more'; name: string };

type AnyTool = ToolDefinition | RunTool;

export function nameOf(tool: AnyTool): string {
  return tool.name ?? tool.type;
}

export function findTool(tools: RunTool[], name: string): RunTool | undefined {
  return tools.find((tool) => nameOf(tool) === name);
}

export function secretsOf(tools: ToolDefinition[]): string[] {
  return secretsIn(
    tools.flatMap((tool) =>
      tool.type === 'http' ? templatesOf(tool.request) : tool.type === 'mcp' ? templatesOf(tool) : [],
    ),
  );
}

export function needsApproval(tool: RunTool): boolean {
  return tool.type !== 'read_more' && (tool.type === 'mcp_tool' ? tool.server : tool).requiresApproval === true;
}

export function asksWhenUnknown(tool: RunTool): boolean {
  const keys = tool.type === 'mcp_tool' ? tool.server : tool;
  return 'onUnknown' in keys && keys.onUnknown === 'ask';
}

export function effectOf(tool: AnyTool): Effect {
  if (tool.type === 'mcp_tool') return effectOfMcpTool(tool);
  if (tool.type === 'read_more') return PURE;
  return BY_TYPE[tool.type].effectOf(tool);
}

const GUARANTEES: Record<Effect['kind'], { isIdempotent: boolean; hasSideEffects: boolean }> = {
  pure: { isIdempotent: true, hasSideEffects: false },
  sandbox: { isIdempotent: true, hasSideEffects: false },
  idempotent: { isIdempotent: true, hasSideEffects: true },
  once: { isIdempotent: false, hasSideEffects: true },
  waits: { isIdempotent: false, hasSideEffects: true },
};

/** Whether a call's work may be done again after a crash. */
export function isIdempotent(tool: RunTool): boolean {
  return GUARANTEES[effectOf(tool).kind].isIdempotent;
}

/** Whether a call may change something outside its run. */
export function hasSideEffects(tool: RunTool): boolean {
  const effect = effectOf(tool);
  return effect.kind === 'once' ? !effect.isReadOnly : GUARANTEES[effect.kind].hasSideEffects;
}

export function usesSandbox(tool: AnyTool): boolean {
  return effectOf(tool).kind === 'sandbox';
}

/** Whether the model can look into the working folder through this tool. */
export function canReadFiles(tool: AnyTool): boolean {
  const effect = effectOf(tool);
  return effect.kind === 'sandbox' && effect.canReadFiles;
}
