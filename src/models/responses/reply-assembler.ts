import type {
  Response,
  ResponseOutputItem,
  ResponseOutputMessage,
  ResponseReasoningItem,
  ResponseStreamEvent,
} from 'openai/resources/responses/responses';
import type { Usage } from '../../domain/cost/usage.js';
import { stringifyJson } from '../../domain/json/json.js';
import type { Reply } from '../../domain/transcript/message.js';
import type { ThinkTags } from '../openai/think-tags.js';
import { readUsage } from '../openai/usage.js';
import { StreamedCalls } from '../streamed-calls.js';
import type { Assembler, Finish } from '../streamed-model.js';

/** A reply's items in their order. A message and a call are only marked, since the reply holds them. */
export type NativeItem =
  | ResponseReasoningItem
  | { type: 'message'; id?: string; phase?: ResponseOutputMessage['phase']; length: number }
  | { type: 'function_call'; id?: string };

/** Stands between the messages of one reply in its text. */
export const SEPARATOR = '\n\n';

/**
 * Builds one reply from the events of a Responses stream. Deltas give only the text to show. Everything else is read from
 * finished items, so it needs no indexes, which some servers leave out.
 */
export class ReplyAssembler implements Assembler<ResponseStreamEvent> {
  finish: Finish | undefined;
  usage: Usage | undefined;
  tier: string | undefined;
  isHoldingBack = true;
  private items: ResponseOutputItem[] = [];
  private streamed = '';
  private separator = '';

  constructor(private readonly tags: ThinkTags) {}

  add(event: ResponseStreamEvent): string {
    // A model sends nothing while it reasons.
    this.isHoldingBack = !/(text|arguments)\.delta$/.test(event.type) || event.type.includes('summary');
    switch (event.type) {
      case 'response.output_item.added':
        if (event.item.type === 'reasoning') this.tags.ignore();
        if (event.item.type === 'message' && this.streamed) this.separator = SEPARATOR;
        return '';
      case 'response.output_text.delta':
      case 'response.refusal.delta': {
        if (!event.delta) return '';
        const text = this.separator + event.delta;
        this.separator = '';
        this.streamed += text;
        return this.tags.add(text);
      }
      case 'response.output_item.done':
        this.items.push(event.item);
        return '';
      case 'response.completed':
      case 'response.incomplete':
      case 'response.failed':
        return this.end(event.response, event.type === 'response.completed');
      default:
        return '';
    }
  }

  reply(): Reply {
    const calls = new StreamedCalls();
    for (const [index, item] of this.items.entries()) {
      if (item.type !== 'function_call') continue;
      const args: unknown = item.arguments ?? '';
      const text = typeof args === 'string' ? args : stringifyJson(args);
      calls.add({ index, id: String(item.call_id ?? item.id ?? ''), name: String(item.name ?? ''), arguments: text });
    }
    const { answer, thought } = this.tags;
    const items = this.items.flatMap(nativeOf);
    // Reasoning is refused without the item that followed it.
    while (items.at(-1)?.type === 'reasoning') items.pop();
    const isNeeded = thought || items.some((item) => item.type === 'reasoning' || ('phase' in item && item.phase));
    return {
      text: answer,
      calls: calls.finish(this.finish !== 'done'),
      ...(isNeeded && { native: { items, ...(thought && { thought }) } }),
    };
  }

  private end({ output, usage, service_tier, status, incomplete_details }: Response, isCompleted: boolean): string {
    // Some servers list the items here alone, and some only as each is done.
    if (output?.length > 0) this.items = output;
    this.tier = service_tier ?? undefined;
    this.usage =
      (usage ?? undefined) &&
      readUsage({
        ...usage,
        prompt_tokens: usage?.input_tokens,
        prompt_tokens_details: usage?.input_tokens_details,
        completion_tokens: usage?.output_tokens,
        completion_tokens_details: usage?.output_tokens_details,
      });
    const reason = incomplete_details?.reason;
    if (isCompleted && status !== 'incomplete') this.finish = 'done';
    else this.finish = reason === 'content_filter' ? 'filtered' : /^max_/.test(reason ?? '') ? 'length' : 'broken';

    const whole = this.items.map(textOf).filter(Boolean).join(SEPARATOR);
    return this.tags.add(whole.startsWith(this.streamed) ? whole.slice(this.streamed.length) : '', true);
  }
}

function textOf(item: ResponseOutputItem): string {
  if (item.type !== 'message') return '';
  return (item.content ?? []).map((part) => (part.type === 'refusal' ? part.refusal : part.text)).join('');
}

function nativeOf(item: ResponseOutputItem): NativeItem[] {
  if (item.type === 'function_call') return [{ type: item.type, id: item.id }];
  if (item.type === 'message') {
    const { length } = textOf(item);
    return length > 0 ? [{ type: item.type, id: item.id, length, ...(item.phase && { phase: item.phase }) }] : [];
  }
  if (item.type !== 'reasoning') return [];
  // OpenAI takes reasoning back only encrypted, and servers of open models only as text. An id alone refers to nothing.
  const { type, id, summary, encrypted_content, content } = item;
  if (encrypted_content) return [{ type, id, summary: summary ?? [], encrypted_content }];
  return content?.length ? [{ type, id, summary: summary ?? [], content }] : [];
}
