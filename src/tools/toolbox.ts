import { type JsonObject, limitPassedBy, parseJsonObject } from '../domain/json/json.js';
import { checkAgainst } from '../domain/schema/json-schema.js';
import type { CheckOptions } from '../domain/schema/validator.js';
import { findTool, nameOf, type RunTool, type ToolDefinition } from '../domain/tools/tool-definition.js';
import type { ToolCall } from '../domain/transcript/message.js';
import type { ToolOffer } from '../models/chat-model.js';
import { functionTool, jsonSchemaTool } from './caller-tools.js';
import { currentDateTool } from './current-date.js';
import type { Egress } from './egress/egress.js';
import { googleSearchTool } from './google-search.js';
import { httpTool } from './http.js';
import type { Listing } from './mcp/list.js';
import type { McpDependencies } from './mcp/session-context.js';
import { mcpTool } from './mcp.js';
import { readMoreTool } from './read-more.js';
import type { RecallDependencies } from './recall/recall-tool.js';
import { RECALL_TOOLS } from './recall.js';
import type { Sandbox } from './sandbox/sandbox.js';
import { bashTool, codeInterpreterTool, codeTool } from './sandbox-tools.js';
import type { WebSearch } from './search/web-search.js';
import { callSubAgentTool, retrieveAgentsTool } from './team-tools.js';
import type { Tool } from './tool.js';
import { type PageReader, webScraperTool } from './web-scraper.js';

export type PreparedCall = { definition: RunTool; tool: Tool; args: JsonObject } | { problem: string };

/** What the tools work with. */
export interface ToolDependencies {
  sandbox: Sandbox;
  egress: Egress;
  mcp: McpDependencies;
  pages: PageReader;
  recall: RecallDependencies;
  /** Absent where the settings name no search service. */
  search: WebSearch | undefined;
}

/** Turns the tools of an agent file into ones that can be offered to a model and called. */
export class Toolbox {
  constructor(private readonly dependencies: ToolDependencies) {}

  get guardedFetch(): typeof fetch {
    return this.dependencies.egress.fetch;
  }

  async list(
    definitions: ToolDefinition[],
    { secrets, ...context }: { workspaceId: string; secrets: ReadonlyMap<string, string>; signal: AbortSignal },
  ): Promise<Listing> {
    const { listMcpTools } = await import('./mcp/list.js');
    return listMcpTools(definitions, { ...this.dependencies.mcp, ...context, secrets: new Map(secrets) });
  }

  offer(definitions: RunTool[]): ToolOffer[] {
    return definitions.map((definition) => {
      const { description, parameters } = this.build(definition);
      return {
        name: nameOf(definition),
        description: ('description' in definition && definition.description) || description,
        parameters,
      };
    });
  }

  /** Validates a model's call. A problem is worded for the model, which can then correct the call. */
  prepare(definitions: RunTool[], call: ToolCall, options?: CheckOptions): PreparedCall {
    const definition = findTool(definitions, call.name);
    if (!definition) {
      const names = definitions.filter(({ type }) => type !== 'read_more').map(nameOf);
      return { problem: `There is no tool named "${call.name}". The tools are: ${names.join(', ') || 'none'}.` };
    }
    const given = parseJsonObject(call.arguments);
    if (!given) return { problem: `The call was not made: ${whyUnreadable(call.arguments)}.` };
    const tool = this.build(definition);
    const checked = checkAgainst(tool.isUnchecked ? {} : tool.parameters, given, 'arguments', options);
    if (checked.problem !== undefined) return { problem: `The call was not made: ${checked.problem}.` };
    return { definition, tool, args: checked.value };
  }

  private build(definition: RunTool): Tool {
    const { sandbox, egress, pages, search } = this.dependencies;
    switch (definition.type) {
      case 'bash':
        return bashTool(definition, sandbox);
      case 'code_interpreter':
        return codeInterpreterTool(definition, sandbox);
      case 'code':
        return codeTool(definition, sandbox);
      case 'http':
        return httpTool(definition, egress);
      case 'web_scraper':
        return webScraperTool(definition, egress, pages);
      case 'google_search':
        return googleSearchTool(definition, search);
      case 'mcp_tool':
        return mcpTool(definition, this.dependencies.mcp);
      case 'function':
        return functionTool(definition);
      case 'json_schema':
        return jsonSchemaTool(definition);
      case 'retrieve_agents':
        return retrieveAgentsTool();
      case 'call_sub_agent':
        return callSubAgentTool();
      case 'read_more':
        return readMoreTool();
      case 'current_date':
        return currentDateTool();
      default:
        return RECALL_TOOLS[definition.type](this.dependencies.recall);
    }
  }
}

function whyUnreadable(text: string): string {
  const limit = limitPassedBy(text);
  if (limit) return `its arguments' JSON ${limit}`;
  const invalid = 'its arguments are not a valid JSON object';
  // A model that meant several calls would otherwise send them in the same way again.
  return text.includes('}{') ? `${invalid}. If you meant several calls, make them again, one in each reply` : invalid;
}
