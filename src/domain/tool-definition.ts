import { z } from 'zod';
import { everyTool } from './tools/common-keys.js';
import { httpTool } from './tools/http-tool.js';
import { bashTool, codeInterpreterTool, codeTool } from './tools/sandbox-tools.js';
import { googleSearchTool, webScraperTool } from './tools/web-tools.js';

export { MAX_TOOL_TIMEOUT_MS } from './tools/common-keys.js';
export { type HttpToolDefinition, isWholeUrlPlaceholder } from './tools/http-tool.js';
export type { BashToolDefinition, CodeInterpreterToolDefinition, CodeToolDefinition } from './tools/sandbox-tools.js';
export type { GoogleSearchToolDefinition, WebScraperToolDefinition } from './tools/web-tools.js';

const currentDateTool = z.strictObject({ type: z.literal('current_date'), ...everyTool });

const TOOLS = [
  bashTool,
  codeInterpreterTool,
  codeTool,
  httpTool,
  webScraperTool,
  googleSearchTool,
  currentDateTool,
] as const;
const TYPES = TOOLS.map(({ shape }) => shape.type.value).join(', ');

export const toolDefinition = z.discriminatedUnion('type', TOOLS, {
  error: (issue) =>
    issue.code === 'invalid_union'
      ? `${JSON.stringify((issue.input as { type?: unknown }).type ?? null)} is not a tool type; use one of ${TYPES}`
      : undefined,
});

export type ToolDefinition = z.infer<typeof toolDefinition>;

export function nameOf(tool: ToolDefinition): string {
  return tool.name ?? tool.type;
}

export function findTool(tools: ToolDefinition[], name: string): ToolDefinition | undefined {
  return tools.find((tool) => nameOf(tool) === name);
}

/** Whether a call may be made again after a crash. The sandbox qualifies: a repeat starts from the same folder. */
export function isIdempotent(tool: ToolDefinition): boolean {
  return tool.type !== 'http' || (tool.idempotent ?? !['POST', 'PATCH'].includes(tool.request.method));
}

export function usesSandbox(tool: ToolDefinition): boolean {
  return canReadFiles(tool) || tool.type === 'code';
}

/** Whether the model can look into the working folder through this tool. */
export function canReadFiles(tool: ToolDefinition): boolean {
  return tool.type === 'bash' || tool.type === 'code_interpreter';
}

/** Whether a call may change something outside Holdfast. */
export function hasSideEffects(tool: ToolDefinition): boolean {
  return tool.type === 'http' && (tool.idempotent === false || !['GET', 'HEAD'].includes(tool.request.method));
}
