import { type CallToolResult, CallToolResultSchema, ErrorCode, McpError } from '@modelcontextprotocol/sdk/types.js';
import { ambiguousAnswer, isAmbiguous } from '../../domain/calls/unknown-outcome.js';
import { type JsonObject, nestsDeeperThan, stringifyJson } from '../../domain/json/json.js';
import type { McpTool } from '../../domain/tools/mcp-tool.js';
import type { ToolResult } from '../../domain/transcript/message.js';
import { NotSent } from '../egress/egress.js';
import { McpHttpError, type SessionContext, withSession } from './session.js';

/** The SDK generates these error codes itself, when no answer came. */
const NO_ANSWER: number[] = [ErrorCode.ConnectionClosed, ErrorCode.RequestTimeout];

/** Writing JSON takes stack for each level. */
const MAX_RESULT_DEPTH = 1_000;

/** Throws where no answer came: `NotSent` if the call certainly never left. */
export async function callMcpTool(tool: McpTool, args: JsonObject, context: SessionContext): Promise<ToolResult> {
  const request = { method: 'tools/call', params: { name: tool.remoteName, arguments: args } } as const;
  try {
    return describe(
      await withSession(tool.server, context, (client, options) =>
        client.request(request, CallToolResultSchema, options),
      ),
    );
  } catch (error) {
    if (error instanceof McpHttpError) {
      // A server reports a tool's own failure inside the protocol, so no 5xx says what the tool did.
      const isInDoubt = error.status >= 500 || isAmbiguous(error.status);
      const isAnswer = !isInDoubt || tool.idempotent || tool.server.notDoneStatuses?.includes(error.status);
      return isAnswer ? { status: 'error', content: error.message } : ambiguousAnswer(error.message);
    }
    if (error instanceof McpError && !NO_ANSWER.includes(error.code))
      return { status: 'error', content: error.message };
    throw error instanceof Error && error.cause instanceof NotSent ? error.cause : error;
  }
}

function describe({ content, structuredContent, isError }: CallToolResult): ToolResult {
  const parts = content.map((part) => {
    if (part.type === 'text') return part.text;
    if (part.type === 'resource_link') return `[${part.name}: ${part.uri}]`;
    if (part.type !== 'resource') return `[${Buffer.byteLength(part.data, 'base64')} bytes of ${part.mimeType}]`;
    return 'text' in part.resource ? part.resource.text : `[${part.resource.uri}, which is not text]`;
  });
  const hasText = content.some(({ type }) => type === 'text');
  if (structuredContent && !hasText) parts.unshift(describeStructure(structuredContent));
  return { status: isError ? 'error' : 'ok', content: parts.join('\n') || '(no output)' };
}

function describeStructure(content: JsonObject): string {
  return nestsDeeperThan(content, MAX_RESULT_DEPTH)
    ? `[a result that is nested deeper than the limit of ${MAX_RESULT_DEPTH} levels]`
    : stringifyJson(content);
}
