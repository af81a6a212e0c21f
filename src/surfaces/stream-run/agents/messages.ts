import type { Usage } from '../../../domain/cost/usage.js';
import { parseStructure } from '../../../domain/json/json.js';
import type { CallResult, PublicArtifact, PublicCall, PublicMessage } from '../../../domain/public/event.js';
import type { FunctionCall, Message, Part, UsageView } from './responses.js';

/** A message's index counts the system message as 0, and is the same in every run of its task. */
export function renderMessage(taskId: string, message: PublicMessage): Message & { index: number } {
  const { index } = message;
  return { messageId: `${taskId}-${index}`, ...contentOf(message), metadata: {}, index };
}

function contentOf(message: PublicMessage): Pick<Message, 'role' | 'parts'> {
  if (message.role === 'user') return { role: 'user', parts: [{ kind: 'text', text: message.text }] };
  if (message.role === 'assistant') return { role: 'agent', parts: replyParts(message.text, message.calls) };
  const { call, result } = message;
  const value = result.status === 'ok' ? resultOf(call.name, result) : { error: result.content };
  return { role: 'tool', parts: [{ kind: 'tool_result', tool_call_id: call.providerId, result: value }] };
}

function replyParts(text: string, calls: PublicCall[]): Part[] {
  return [
    ...(text || calls.length === 0 ? [{ kind: 'text' as const, text }] : []),
    ...calls.map((call) => ({
      kind: 'tool_call' as const,
      tool_name: call.name,
      tool_call_id: call.providerId,
      arguments: call.input,
    })),
  ];
}

/** A result is JSON where its text is. The vendor's date tool has a shape of its own. */
export function resultOf(toolName: string, { content }: CallResult): unknown {
  const [currentDate] = (toolName === 'current_date' && /^\d{4}-\S+Z/.exec(content)) || [];
  return currentDate ? { currentDate } : (parseStructure(content) ?? content);
}

/** A run's answer, with a link to each file that it made. */
export function answerParts(publicUrl: string, text: string | null, artifacts: PublicArtifact[]): Part[] {
  return [
    { kind: 'text', text: text ?? '' },
    ...artifacts.map(({ id, filename, contentType }) => ({
      kind: 'file' as const,
      file: { uri: `${publicUrl}/v1/artifacts/${id}`, name: filename, mimeType: contentType },
    })),
  ];
}

export function functionCallOf({ providerId, name, arguments: text }: PublicCall): FunctionCall {
  return { id: providerId, type: 'function', function: { name, arguments: text } };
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
