import type { WaitRecord } from '../../../domain/calls/wait.js';
import type { Usage } from '../../../domain/cost/usage.js';
import { parseJsonObject, parseStructure, stringifyJson } from '../../../domain/json/json.js';
import type { TranscriptEntry } from '../../../domain/log/event.js';
import type { Artifact } from '../../../domain/transcript/file.js';
import type { Reply, ToolCall, ToolResult } from '../../../domain/transcript/message.js';
import type { FunctionCall, Message, Part, UsageView } from './responses.js';

/** A message's index counts the system message as 0, and is the same in every run of its task. */
export type IndexedMessage = Message & { index: number };

/** What was said from position `from` on. A result is named by a call before it, so `from` must not part the two. */
export function messagesOf(taskId: string, entries: TranscriptEntry[], from = 0): IndexedMessage[] {
  const calls = new Map<string, ToolCall>();
  const contentOf = (entry: TranscriptEntry): Pick<Message, 'role' | 'parts'> => {
    if (entry.type === 'message') return { role: 'user', parts: [{ kind: 'text', text: entry.text }] };
    if (entry.type === 'model_finished') {
      for (const call of entry.reply.calls) calls.set(call.id, call);
      return { role: 'agent', parts: partsOf(entry.reply) };
    }
    const { providerId = entry.callId, name = '' } = calls.get(entry.callId) ?? {};
    const result = entry.result.status === 'ok' ? resultOf(name, entry.result) : { error: entry.result.content };
    return { role: 'tool', parts: [{ kind: 'tool_result', tool_call_id: providerId, result }] };
  };
  return entries.slice(from).map((entry, at) => {
    const index = from + at + 1;
    return { messageId: `${taskId}-${index}`, ...contentOf(entry), metadata: {}, index };
  });
}

function partsOf({ text, calls }: Reply): Part[] {
  return [
    ...(text || calls.length === 0 ? [{ kind: 'text' as const, text }] : []),
    ...calls.map((call) => ({
      kind: 'tool_call' as const,
      tool_name: call.name,
      tool_call_id: call.providerId,
      arguments: parseJsonObject(call.arguments) ?? {},
    })),
  ];
}

/** A result is JSON where its text is. The vendor's date tool has a shape of its own. */
export function resultOf(toolName: string, { content }: ToolResult): unknown {
  const [currentDate] = (toolName === 'current_date' && /^\d{4}-\S+Z/.exec(content)) || [];
  return currentDate ? { currentDate } : (parseStructure(content) ?? content);
}

/** A run's answer, with a link to each file that it made. */
export function answerParts(publicUrl: string, text: string | null, artifacts: Artifact[]): Part[] {
  return [
    { kind: 'text', text: text ?? '' },
    ...artifacts.map(({ id, filename, contentType }) => ({
      kind: 'file' as const,
      file: { uri: `${publicUrl}/v1/artifacts/${id}`, name: filename, mimeType: contentType },
    })),
  ];
}

export function functionCallOf({ providerId, name, arguments: text }: ToolCall): FunctionCall {
  return { id: providerId, type: 'function', function: { name, arguments: text } };
}

export function awaitedCallOf({ callId, providerId, tool, arguments: checked }: WaitRecord): FunctionCall {
  return functionCallOf({ id: callId, providerId, name: tool, arguments: stringifyJson(checked) });
}

/** Nothing where the provider reported none. */
export function usageOf({
  inputTokens,
  outputTokens,
  cachedInputTokens,
  reasoningTokens,
}: Usage): UsageView | undefined {
  if (inputTokens === null || outputTokens === null) return undefined;
  return {
    prompt_tokens: inputTokens,
    completion_tokens: outputTokens,
    total_tokens: inputTokens + outputTokens,
    prompt_tokens_details: { cached_tokens: cachedInputTokens },
    completion_tokens_details: { reasoning_tokens: reasoningTokens },
  };
}
