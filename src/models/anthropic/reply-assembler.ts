import type Anthropic from '@anthropic-ai/sdk';
import type { Usage } from '../../domain/cost/usage.js';
import { stringifyJson } from '../../domain/json/json.js';
import type { Reply } from '../../domain/transcript/message.js';
import { StreamedCalls } from '../streamed-calls.js';
import type { Assembler, Finish } from '../streamed-model.js';

/** A reply's blocks in their order. A call is only marked, since the reply holds it. */
export type NativeBlock =
  Anthropic.ThinkingBlock | Anthropic.RedactedThinkingBlock | { type: 'text'; text: string } | { type: 'tool_use' };

export type StreamEvent = Anthropic.RawMessageStreamEvent | { type: 'ping' };

const FINISHES: Partial<Record<Anthropic.StopReason, Finish>> = {
  max_tokens: 'length',
  refusal: 'refused',
  model_context_window_exceeded: 'overflow',
};

/** Builds one reply from the events of a Messages stream. */
export class ReplyAssembler implements Assembler<StreamEvent> {
  finish: Finish | undefined;
  isHoldingBack = true;
  isUsagePartial = true;
  private readonly blocks: Anthropic.ContentBlock[] = [];
  /** The latest block at each index. Some gateways begin several at one. */
  private readonly open = new Map<number, Anthropic.ContentBlock>();
  private readonly calls = new StreamedCalls();
  private reported: Partial<Anthropic.Usage> = {};

  /** Anthropic's count of input leaves out what was read from its cache or written to it. Ours doesn't. */
  get usage(): Usage | undefined {
    const { input_tokens: fresh, output_tokens: outputTokens, output_tokens_details: details } = this.reported;
    if (!(Number(fresh) >= 0 && Number(outputTokens) >= 0)) return undefined;
    const read = Math.max(0, Number(this.reported.cache_read_input_tokens) || 0);
    const written = Math.max(0, Number(this.reported.cache_creation_input_tokens) || 0);
    return {
      inputTokens: Number(fresh) + read + written,
      cachedInputTokens: read,
      ...(written > 0 && { cacheWriteTokens: written }),
      outputTokens: Number(outputTokens),
      reasoningTokens: details?.thinking_tokens ?? (this.hasReasoning ? null : 0),
      costUsd: null,
    };
  }

  add(event: StreamEvent): string {
    switch (event.type) {
      case 'message_start':
        this.report(event.message.usage);
        return '';
      case 'content_block_start': {
        const block = { ...event.content_block };
        this.blocks.push(block);
        this.open.set(event.index, block);
        if (block.type === 'tool_use') this.beginCall(event.index, block);
        this.isHoldingBack = block.type !== 'text';
        return block.type === 'text' ? block.text : '';
      }
      case 'content_block_delta':
        return this.extend(event);
      case 'message_delta':
        this.report(event.usage);
        this.isUsagePartial = false;
        if (event.delta.stop_reason) this.finish = FINISHES[event.delta.stop_reason] ?? 'done';
        return '';
      default:
        return '';
    }
  }

  reply(): Reply {
    const { blocks } = this;
    const native = blocks.flatMap((block): NativeBlock[] => {
      if (block.type === 'thinking' || block.type === 'redacted_thinking') return [block];
      if (block.type === 'text') return [{ type: 'text', text: block.text }];
      return block.type === 'tool_use' ? [{ type: 'tool_use' }] : [];
    });
    return {
      text: blocks.map((block) => (block.type === 'text' ? block.text : '')).join(''),
      calls: this.calls.finish(this.finish === 'length'),
      ...(this.hasReasoning && { native: { blocks: native } }),
    };
  }

  private get hasReasoning(): boolean {
    return this.blocks.some(({ type }) => type.endsWith('thinking'));
  }

  /** Each figure is a running total. One that is null has not changed. */
  private report(usage: object | undefined): void {
    const given = Object.entries(usage ?? {}).filter(([, figure]) => figure !== null);
    this.reported = { ...this.reported, ...Object.fromEntries(given) };
  }

  /** Some gateways send the whole input with the block's start, where Anthropic sends `{}`. */
  private beginCall(index: number, { id, name, input }: Anthropic.ToolUseBlock): void {
    const text = typeof input === 'string' ? input : stringifyJson(input ?? {});
    this.calls.add({ index, id: id ?? '', name: name ?? '', arguments: text === '{}' ? '' : text });
  }

  private extend({ index, delta }: Anthropic.RawContentBlockDeltaEvent): string {
    const block = this.open.get(index);
    if (block?.type === 'text' && delta.type === 'text_delta') {
      block.text += delta.text;
      return delta.text;
    }
    // Input with no block of its own is kept, as a sign that a call may have lost it. That of the provider's own tools isn't.
    if (delta.type === 'input_json_delta' && !block?.type.endsWith('_tool_use')) {
      this.calls.add({ index, id: '', name: '', arguments: delta.partial_json ?? '' });
    }
    if (block?.type === 'thinking' && delta.type === 'thinking_delta') block.thinking += delta.thinking;
    if (block?.type === 'thinking' && delta.type === 'signature_delta') block.signature = delta.signature;
    return '';
  }
}
