import { redact } from '../domain/calls/redact.js';
import { objectSchema } from '../domain/schema/json-schema.js';
import type { McpTool } from '../domain/tools/mcp-tool.js';
import type { McpDependencies } from './mcp/session-context.js';
import type { Tool } from './tool.js';

export function mcpTool(definition: McpTool, dependencies: McpDependencies): Tool {
  return {
    description: definition.description,
    parameters: definition.parameters,
    // A schema that can't be compiled is still one that the model can read and the server checks.
    // It is compiled only for a call, since a server may list many large ones.
    get isUnchecked() {
      return !objectSchema.safeParse(definition.parameters).success;
    },
    async call(args, { plan, signal, callId, maySend, wasReconnected, ...context }) {
      // The SDK is slow to load, and most agents never need it.
      const { callMcpTool } = await import('./mcp/call.js');
      const workspaceId = plan.ownerId ?? (await context.workspaceId());
      const secrets = new Map(context.secrets);
      const session = { ...dependencies, workspaceId, secrets, signal, callId, maySend, wasReconnected };
      const outcome = await callMcpTool(definition, args, session);
      if ('wait' in outcome) return outcome;
      // The caller redacts the agent's own secrets, and knows nothing of those that the session added.
      const added = new Map([...secrets].filter(([name]) => !context.secrets.has(name)));
      return { ...outcome, result: { ...outcome.result, content: redact(outcome.result.content, added) } };
    },
  };
}
