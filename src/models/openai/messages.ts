import type { ChatCompletionContentPart, ChatCompletionMessageParam } from 'openai/resources/chat/completions';
import type { Feature } from '../../domain/agent/model-choice.js';
import { type JsonObject, parseJsonObject } from '../../domain/json/json.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { CallIds, Message, Reply } from '../../domain/transcript/message.js';
import { UniqueCallIds } from '../call-ids.js';
import type { ModelRequest } from '../chat-model.js';
import { originOf, type Route } from '../route.js';
import { dataUrlOf } from './data-url.js';

/** OpenAI refuses a longer one. */
const MAX_ID_LENGTH = 40;

/** Mistral's rules are in its tokenizer and its chat templates, so they hold at any provider of its models. */
const MISTRAL = /(mi[sx]|magis|devs|minis|codes|pix)tral/i;

type UserContent = string | ChatCompletionContentPart[];

/** Writes a conversation as the messages of Chat Completions. */
export class MessageWriter {
  readonly features = new Set<Feature>();
  private readonly written: ChatCompletionMessageParam[] = [];
  private readonly ids = new UniqueCallIds();
  private readonly isMistral: boolean;
  /** Whether the latest reply was this provider's. */
  private isOwnTurn = true;

  constructor(
    private readonly route: Route,
    private readonly request: ModelRequest,
  ) {
    this.isMistral = MISTRAL.test(route.name);
  }

  async write(): Promise<ChatCompletionMessageParam[]> {
    const { messages } = this.request;
    // A tool message holds only text, and nothing may come between a turn's tool messages. So their images follow them.
    const images: [heading: string, RunFile[]][] = [];
    const names = new Map<string, string>();
    for (const [at, message] of messages.entries()) {
      if (message.role === 'system') this.written.push({ role: 'system', content: message.text });
      if (message.role === 'user') await this.addUser(message.text, message.attached);
      if (message.role === 'assistant') {
        for (const { id, name } of message.calls) names.set(id, name);
        this.written.push(this.assistant(message));
      }
      if (message.role !== 'tool') continue;
      const id = this.idOf(message.call);
      this.written.push({ role: 'tool', tool_call_id: id, content: message.text });
      if (message.attached?.length) {
        images.push([`Images in the result of ${names.get(message.call.id)}, call ${id}:`, message.attached]);
      }
      if (messages[at + 1]?.role !== 'tool') for (const group of images.splice(0)) await this.addUser(...group);
    }
    return this.written;
  }

  /** Some models' chat templates refuse two user messages in a row, and Mistral's refuse one after a tool message. */
  private async addUser(text: string, attached: RunFile[] = []): Promise<void> {
    if (attached.length > 0) this.features.add('attachments');
    const files = await Promise.all(attached.map((file) => this.partOf(file)));
    const content: UserContent = files.length > 0 ? [{ type: 'text', text }, ...files] : text;
    const last = this.written.at(-1);
    if (last?.role === 'user') {
      last.content = joined(last.content, content);
      return;
    }
    if (last?.role === 'tool' && this.isMistral)
      this.written.push({ role: 'assistant', content: 'I have the results.' });
    this.written.push({ role: 'user', content });
  }

  private assistant({ text, calls, origin, native }: Extract<Message, Reply>): ChatCompletionMessageParam {
    this.isOwnTurn = origin === undefined || origin === originOf(this.route);
    const { thought = '', thinking, ...reasoning } = this.sentBack(native) ?? {};
    const said = `${thought}${text}`;
    const content = thinking
      ? [{ type: 'thinking', thinking: [{ type: 'text', text: thinking }] }, ...(said ? partsOf(said) : [])]
      : said || (calls.length > 0 ? null : '');
    const { foreignCallExtra } = this.route;
    const tool_calls = calls.map((call, at) => ({
      id: this.idOf(call),
      type: 'function' as const,
      // Servers parse the history too, and would refuse every later request over one broken call.
      function: { name: call.name || 'unnamed', arguments: parseJsonObject(call.arguments) ? call.arguments : '{}' },
      ...(this.sentBack(call.native) ?? (at === 0 && foreignCallExtra && { extra_content: foreignCallExtra })),
    }));
    return {
      role: 'assistant',
      content: content as string | null,
      ...(calls.length > 0 && { tool_calls }),
      ...(Object.keys(reasoning).length > 0 ? reasoning : this.emptyReasoning()),
    };
  }

  private sentBack(native: JsonObject | undefined): JsonObject | undefined {
    if (!native || !this.isOwnTurn || this.request.without.includes('reasoning')) return undefined;
    this.features.add('reasoning');
    return native;
  }

  /** DeepSeek refuses an assistant message without the field, though it wrote none or another model wrote the message. */
  private emptyReasoning(): { reasoning_content: '' } | undefined {
    if (this.route.provider === 'deepseek') return { reasoning_content: '' };
    // Another host of its models may pass that rule on, or may refuse the field.
    if (!/deepseek/i.test(this.route.name) || this.request.without.includes('reasoning')) return undefined;
    this.features.add('reasoning');
    return { reasoning_content: '' };
  }

  private idOf(call: CallIds): string {
    const { providerId: id } = call;
    return this.ids.of(
      call,
      this.isOwnTurn || (this.isMistral ? /^[a-z\d]{9}$/i.test(id) : id.length <= MAX_ID_LENGTH),
    );
  }

  private async partOf(file: RunFile): Promise<ChatCompletionContentPart> {
    const url = await dataUrlOf(file, this.request);
    return file.kind === 'image'
      ? { type: 'image_url', image_url: { url } }
      : { type: 'file', file: { filename: file.storedName, file_data: url } };
  }
}

export function partsOf(content: UserContent): ChatCompletionContentPart[] {
  return typeof content === 'string' ? [{ type: 'text', text: content }] : content;
}

function joined(first: UserContent, second: UserContent): UserContent {
  if (typeof first === 'string' && typeof second === 'string') return `${first}\n\n${second}`;
  return [...partsOf(first), ...partsOf(second)];
}
