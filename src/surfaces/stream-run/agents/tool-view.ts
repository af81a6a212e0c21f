import { findTool, needsApproval, type RunTool } from '../../../domain/tools/tool-definition.js';
import { definesAgent, type TaskBody } from './requests.js';
import type { ToolView } from './responses.js';
import { toolEntryOf } from './tools.js';

/** A tool by the name that the model calls it, which may be one that the run doesn't have. */
export function toolViewOf(tools: RunTool[], name: string, body?: TaskBody): ToolView {
  const tool = findTool(tools, name);
  const sent = body && definesAgent(body) ? body.settings.tools : [];
  const own = sent.find((each) => (toolEntryOf(each).name ?? each.type) === name);
  return {
    id: name,
    key: own?.key ?? name,
    action_type: tool?.type === 'mcp_tool' ? 'mcp' : (tool?.type ?? 'unknown'),
    display_name: own?.display_name ?? name,
    description: own?.description,
    requires_approval: tool !== undefined && needsApproval(tool),
  };
}
