import { nameOf, type RunTool, type ToolDefinition } from './tool-definition.js';
import type { ListedTool, McpServer } from './tools/mcp-tool.js';

/** The name itself or, if it is taken, the first free one of `name_2`, `name_3` and so on, in a form that providers take. */
export function freeToolName(wanted: string, taken: string[]): string {
  const name = wanted.replace(/[^\w-]/g, '_') || '_';
  let candidate = name.slice(0, 64);
  for (let copy = 2; taken.includes(candidate); copy++) candidate = `${name.slice(0, 60)}_${copy}`;
  return candidate;
}

/** All that a run's model can call: the agent's tools, those that its MCP servers listed, and last the one that reads on. */
export function runTools(definitions: ToolDefinition[], listed: ListedTool[] = []): RunTool[] {
  const tools: RunTool[] = [
    ...definitions.filter((tool) => tool.type !== 'mcp'),
    ...listed.map((tool) => ({ ...tool, type: 'mcp_tool' as const, server: definitions[tool.server] as McpServer })),
  ];
  return [...tools, { type: 'read_more', name: freeToolName('read_more', tools.map(nameOf)) }];
}
