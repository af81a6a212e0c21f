import type { ChatCompletionChunk } from 'openai/resources/chat/completions';
import type { Usage } from '../../domain/cost/usage.js';
import { isJsonObject, type JsonObject, stringifyJson } from '../../domain/json/json.js';
import type { Reply } from '../../domain/transcript/message.js';
import { StreamedCalls } from '../streamed-calls.js';
import type { Assembler, Finish } from '../streamed-model.js';
import { ThinkTags } from './think-tags.js';
import { type ReportedUsage, readUsage } from './usage.js';

export type Chunk = Partial<ChatCompletionChunk> & { x_groq?: { usage?: ReportedUsage; error?: string } };
type CallDelta = Partial<ChatCompletionChunk.Choice.Delta.ToolCall> & { extra_content?: unknown };

/** Servers add finish reasons of their own. An unknown one counts as a normal end. */
function finishOf(reason: string): Finish {
  if (/^(length|max_tokens)$/i.test(reason)) return 'length';
  if (reason === 'model_length') return 'overflow';
  if (/^content_filter/.test(reason)) return 'filtered';
  return /malformed|function_call_filter|abort|insufficient|error/i.test(reason) ? 'broken' : 'done';
}

/** Builds one reply from the chunks of a Chat Completions stream, however a server cuts them. */
export class ReplyAssembler implements Assembler<Chunk> {
  finish: Finish | undefined;
  usage: Usage | undefined;
  tier: string | undefined;
  private readonly calls = new StreamedCalls();
  /** Reasoning, under the names that the provider gave it. */
  private readonly native: JsonObject = {};

  constructor(private readonly tags: ThinkTags = new ThinkTags()) {}

  add(chunk: Chunk): string {
    const reported = chunk.usage ?? chunk.x_groq?.usage;
    if (reported) this.usage = readUsage(reported);
    this.tier = chunk.service_tier ?? this.tier;
    const { delta, finish_reason: reason } = chunk.choices?.[0] ?? {};
    if (chunk.x_groq?.error || String(reason) === 'error')
      throw new Error(chunk.x_groq?.error ?? 'it reported an error');
    if (reason) this.finish = finishOf(reason);
    const text = delta ? this.addDelta(delta) : '';
    if (this.hasReasoning) this.tags.ignore();
    return this.tags.add(text, this.finish !== undefined);
  }

  /** Calls count because they exist, whatever the finish reason says. */
  reply(): Reply {
    const { answer: text, thought } = this.tags;
    const calls = this.calls.finish(this.finish !== undefined && this.finish !== 'done');
    const native = { ...this.native, ...(thought && { thought }) };
    return { text, calls, ...((thought || this.hasReasoning) && { native }) };
  }

  private get hasReasoning(): boolean {
    return Object.keys(this.native).length > 0;
  }

  /** Returns the delta's text. */
  private addDelta(delta: ChatCompletionChunk.Choice.Delta): string {
    this.addReasoning(delta as JsonObject);
    for (const part of (delta.tool_calls ?? []) as CallDelta[]) {
      const args: unknown = part.function?.arguments ?? '';
      this.calls.add({
        index: part.index ?? undefined,
        id: String(part.id ?? ''),
        name: String(part.function?.name ?? ''),
        arguments: typeof args === 'string' ? args : stringifyJson(args),
        native: part.extra_content ? { extra_content: part.extra_content } : undefined,
      });
    }
    const content: unknown = delta.content || delta.refusal;
    // Mistral sends a list of parts, and its reasoning as a part that holds such a list.
    const thinking = [content]
      .flat()
      .filter(isJsonObject)
      .map((part) => textOf(part.thinking))
      .join('');
    if (thinking) this.native.thinking = `${this.native.thinking ?? ''}${thinking}`;
    return textOf(content);
  }

  private addReasoning(delta: JsonObject): void {
    const { native } = this;
    for (const name of ['reasoning_content', 'reasoning']) {
      if (typeof delta[name] === 'string' && delta[name]) native[name] = `${native[name] ?? ''}${delta[name]}`;
    }
    if (delta.extra_content) native.extra_content = delta.extra_content;
    for (const detail of [delta.reasoning_details].flat().filter(isJsonObject)) {
      native.reasoning_details ??= [];
      addDetail(native.reasoning_details as JsonObject[], detail);
    }
  }
}

/** The text of content that is a string, a part or a list of parts. Parts of other types, such as references, have none. */
function textOf(content: unknown): string {
  if (Array.isArray(content)) return content.map(textOf).join('');
  if (!isJsonObject(content)) return String(content ?? '');
  return (content.type ?? 'text') === 'text' && typeof content.text === 'string' ? content.text : '';
}

/** A block of reasoning comes in pieces, with its signature last, and is accepted back only whole. */
function addDetail(details: JsonObject[], detail: JsonObject): void {
  const last = details.at(-1);
  const field = { 'reasoning.text': 'text', 'reasoning.summary': 'summary' }[String(detail.type)];
  if (!field || !last || last.type !== detail.type || last.index !== detail.index || last.signature) {
    details.push({ ...detail });
    return;
  }
  const given = Object.entries(detail).filter(([, value]) => value !== null && value !== '');
  Object.assign(last, Object.fromEntries(given), { [field]: `${last[field] ?? ''}${detail[field] ?? ''}` });
}
