import { ProtocolError, SdkErrorCode } from '@modelcontextprotocol/client';
import { ambiguousAnswer, isAmbiguous } from '../../domain/calls/unknown-outcome.js';
import { codeOf, UnavailableBeforeCall } from '../../domain/errors.js';
import { isJsonObject, type JsonObject } from '../../domain/json/json.js';
import { ConnectionNeeded } from '../../domain/tools/mcp-connection.js';
import type { McpTool } from '../../domain/tools/mcp-tool.js';
import type { ToolResult } from '../../domain/transcript/message.js';
import { noAnswerResult } from '../egress/no-answer.js';
import type { CallOutcome, Deferral } from '../tool.js';
import { originalOf } from './exact-messages.js';
import { McpHttpError } from './http-transports.js';
import { outcomeOf } from './result.js';
import { type Session, withSession } from './session.js';
import type { SessionContext } from './session-context.js';
import { awaitTask, NEEDS_INPUT, request } from './tasks.js';

export async function callMcpTool(
  tool: McpTool,
  args: JsonObject,
  context: SessionContext,
): Promise<CallOutcome | Deferral> {
  try {
    return outcomeOf(await withSession(tool, context, (session) => send(session, tool, args)));
  } catch (error) {
    if (error instanceof UnavailableBeforeCall) throw error;
    if (error instanceof ConnectionNeeded) return { wait: { kind: 'connection', connection: error.connection } };
    return { result: refusalIn(error, tool) ?? noAnswerResult(error, tool.idempotent, context.signal) };
  }
}

async function send(session: Session, tool: McpTool, args: JsonObject): Promise<JsonObject> {
  const { client, tasks, options } = session;
  const params = { name: tool.remoteName, arguments: args };
  if (tool.needsTask && client.getProtocolEra() === 'legacy') {
    const answer = await request(session, { method: 'tools/call', params: { ...params, task: {} } }, options);
    return isJsonObject(answer.task) ? awaitTask(session, answer.task) : answer;
  }
  // Without a definition, the SDK would answer a header mismatch by listing the tools and sending the call again.
  const toolDefinition = { name: tool.remoteName, inputSchema: { ...tool.parameters, type: 'object' as const } };
  const answer = await tasks.callTool(params, { ...options, toolDefinition });
  return answer.kind === 'task' ? awaitTask(session, answer.task) : originalOf(answer.result);
}

/** The result of a call that the server answered with an error. */
function refusalIn(error: unknown, { idempotent, server }: McpTool): ToolResult | undefined {
  if (error instanceof ProtocolError) return { status: 'error', content: `MCP error ${error.code}: ${error.message}` };
  if (error instanceof Error && codeOf(error.cause) === SdkErrorCode.CapabilityNotSupported)
    return { status: 'error', content: NEEDS_INPUT };
  if (!(error instanceof McpHttpError)) return undefined;
  // A server reports a tool's own failure inside the protocol, so no 5xx says what the tool did.
  const isInDoubt = error.status >= 500 || isAmbiguous(error.status);
  const isAnswer = !isInDoubt || idempotent || server.notDoneStatuses?.includes(error.status);
  return isAnswer ? { status: 'error', content: error.message } : ambiguousAnswer(error.message);
}
