import { z } from 'zod';
import { secretsIn } from '../agent/secrets.js';
import { templatesOf } from './address.js';
import { callSubAgentTool, functionTool, jsonSchemaTool, retrieveAgentsTool } from './caller-and-team-tools.js';
import { everyTool } from './common-keys.js';
import { httpTool } from './http-tool.js';
import { type McpServer, type McpTool, mcpServer } from './mcp-tool.js';
import { changesMemory, recallTools } from './recall-tools.js';
import { bashTool, codeInterpreterTool, codeTool } from './sandbox-tools.js';
import { googleSearchTool, webScraperTool } from './web-tools.js';

/** Providers take no more. */
export const MAX_TOOLS = 128;

const currentDateTool = z.strictObject({ type: z.literal('current_date'), ...everyTool });

const TOOLS = [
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
const TYPES = TOOLS.map(({ shape }) => shape.type.value).join(', ');

export const toolDefinition = z.discriminatedUnion('type', TOOLS, {
  error: (issue) =>
    issue.code === 'invalid_union'
      ? `${JSON.stringify((issue.input as { type?: unknown }).type ?? null)} is not a tool type; use one of ${TYPES}`
      : undefined,
});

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

/** Whether a call may be made again after a crash. The sandbox qualifies: a repeat starts from the same folder. */
export function isIdempotent(tool: RunTool): boolean {
  if (tool.type === 'mcp_tool') return tool.idempotent;
  if (tool.type === 'function' || tool.type === 'call_sub_agent') return false;
  return tool.type !== 'http' || (tool.idempotent ?? !['POST', 'PATCH'].includes(tool.request.method));
}

export function needsApproval(tool: RunTool): boolean {
  return tool.type !== 'read_more' && (tool.type === 'mcp_tool' ? tool.server : tool).requiresApproval === true;
}

export function asksWhenUnknown(tool: RunTool): boolean {
  const keys = tool.type === 'mcp_tool' ? tool.server : tool;
  return 'onUnknown' in keys && keys.onUnknown === 'ask';
}

export function usesSandbox(tool: AnyTool): boolean {
  return canReadFiles(tool) || tool.type === 'code';
}

/** Whether the model can look into the working folder through this tool. */
export function canReadFiles(tool: AnyTool): boolean {
  return tool.type === 'bash' || tool.type === 'code_interpreter';
}

/** Whether a call may change something outside its run. */
export function hasSideEffects(tool: RunTool): boolean {
  if (tool.type === 'mcp_tool') return !tool.readOnly;
  if (tool.type === 'function' || tool.type === 'call_sub_agent') return true;
  if (changesMemory(tool)) return true;
  return tool.type === 'http' && (tool.idempotent === false || !['GET', 'HEAD'].includes(tool.request.method));
}
