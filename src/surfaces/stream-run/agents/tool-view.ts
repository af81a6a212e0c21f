import type { PublicTool } from '../../../domain/public/event.js';
import { definesAgent, type TaskBody } from './requests.js';
import type { ToolView } from './responses.js';
import { toolEntryOf } from './tools.js';

/** A tool by the name that the model calls it, which may be one that the run doesn't have. */
export function toolViewOf(tools: PublicTool[], name: string, body?: TaskBody): ToolView {
  const tool = tools.find((each) => each.name === name);
  const sent = body && definesAgent(body) ? body.settings.tools : [];
  const own = sent.find((each) => (toolEntryOf(each).name ?? each.type) === name);
  return {
    id: name,
    key: own?.key ?? name,
    action_type: tool?.type ?? 'unknown',
    display_name: own?.display_name ?? name,
    description: own?.description,
    requires_approval: tool?.needsApproval ?? false,
  };
}
