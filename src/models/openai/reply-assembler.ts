import { randomUUID } from 'node:crypto';
import type { ChatCompletionChunk } from 'openai/resources/chat/completions';
import type { CompletionUsage } from 'openai/resources/completions';
import type { Reply } from '../../domain/message.js';
import { UNKNOWN_USAGE, type Usage } from '../../domain/usage.js';

type CallDelta = Partial<ChatCompletionChunk.Choice.Delta.ToolCall>;

interface OpenCall {
  index: number | undefined;
  id: string;
  name: string;
  arguments: string;
}

/** Builds one reply from the chunks of a Chat Completions stream, as OpenAI and its many imitators cut them. */
export class ReplyAssembler {
  finishReason: string | undefined;
  usage: Usage | undefined;
  private text = '';
  private readonly calls: OpenCall[] = [];

  /** Returns the text that the chunk adds. */
  add(chunk: Partial<ChatCompletionChunk>): string {
    if (chunk.usage) this.usage = readUsage(chunk.usage);
    const choice = chunk.choices?.[0];
    this.finishReason = choice?.finish_reason || this.finishReason;
    for (const delta of choice?.delta?.tool_calls ?? []) {
      const call = this.callFor(delta);
      call.id ||= delta.id ?? '';
      call.name ||= delta.function?.name ?? '';
      call.arguments += delta.function?.arguments ?? '';
    }
    const text = choice?.delta?.content || choice?.delta?.refusal || '';
    this.text += text;
    return text;
  }

  /** Calls count because they exist, whatever the finish reason says. */
  reply(): Reply {
    const calls = this.calls.map((call, position) => {
      const id = randomUUID();
      const isUsable = call.id !== '' && this.calls.findIndex((other) => other.id === call.id) === position;
      return {
        id,
        providerId: isUsable ? call.id : `call_${id.replaceAll('-', '')}`,
        name: call.name,
        arguments: call.arguments.trim() || '{}',
      };
    });
    return { text: this.text, calls };
  }

  /** A delta extends the latest call that neither its id nor its index rules out. Else it opens a new one. */
  private callFor(delta: CallDelta): OpenCall {
    const index = delta.index ?? undefined;
    const known = this.calls.findLast(
      (call) =>
        (!delta.id || !call.id || call.id === delta.id) &&
        (index === undefined || call.index === undefined || call.index === index),
    );
    if (known) return known;
    const call: OpenCall = { index, id: '', name: '', arguments: '' };
    this.calls.push(call);
    return call;
  }
}

function readUsage(reported: Partial<CompletionUsage>): Usage {
  const { prompt_tokens: input, completion_tokens: output } = reported;
  if (typeof input !== 'number' || typeof output !== 'number') return UNKNOWN_USAGE;
  return {
    inputTokens: input,
    cachedInputTokens: reported.prompt_tokens_details?.cached_tokens ?? 0,
    outputTokens: output,
    reasoningTokens: reported.completion_tokens_details?.reasoning_tokens ?? 0,
    costUsd: null,
  };
}
