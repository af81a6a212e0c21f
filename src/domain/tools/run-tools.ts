import type { Agent } from '../agent/agent.js';
import { TEAM_TOOLS } from './caller-and-team-tools.js';
import type { ListedTool, McpServer } from './mcp-tool.js';
import { nameOf, type RunTool } from './tool-definition.js';

/** The name itself or, if it is taken, the first free one of `name_2`, `name_3` and so on, in a form that providers take. */
export function freeToolName(wanted: string, taken: string[]): string {
  const name = wanted.replace(/[^\w-]/g, '_') || '_';
  let candidate = name.slice(0, 64);
  for (let copy = 2; taken.includes(candidate); copy++) candidate = `${name.slice(0, 60)}_${copy}`;
  return candidate;
}

/** All that a run's model can call: the agent's tools, its MCP servers' and its team's, and last the one that reads on. */
export function runTools(
  { tools: definitions, team = [] }: Pick<Agent, 'tools' | 'team'>,
  listed: ListedTool[] = [],
): RunTool[] {
  const tools: RunTool[] = [
    ...definitions.filter((tool) => tool.type !== 'mcp'),
    ...listed.map((tool) => ({ ...tool, type: 'mcp_tool' as const, server: definitions[tool.server] as McpServer })),
  ];
  for (const type of TEAM_TOOLS.filter((type) => team.length > 0 && !tools.some((tool) => tool.type === type))) {
    tools.push({ type, name: freeToolName(type, tools.map(nameOf)) });
  }
  return [...tools, { type: 'read_more', name: freeToolName('read_more', tools.map(nameOf)) }];
}
