import { objectSchema } from '../domain/schema/json-schema.js';
import type { McpTool } from '../domain/tools/mcp-tool.js';
import type { Egress } from './egress/egress.js';
import { noAnswerResult } from './egress/no-answer.js';
import type { Tool } from './tool.js';

export function mcpTool(definition: McpTool, egress: Egress): Tool {
  return {
    description: definition.description,
    parameters: definition.parameters,
    // A schema that can't be compiled is still one that the model can read and the server checks.
    // It is compiled only for a call, since a server may list many large ones.
    get isUnchecked() {
      return !objectSchema.safeParse(definition.parameters).success;
    },
    async call(args, { secrets, signal, callId, maySend }) {
      // The SDK is slow to load, and most agents never need it.
      const { callMcpTool } = await import('./mcp/call.js');
      const answer = callMcpTool(definition, args, { egress, secrets, signal, callId, maySend });
      return { result: await answer.catch((error) => noAnswerResult(error, definition.idempotent, signal)) };
    },
  };
}
