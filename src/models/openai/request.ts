import type {
  ChatCompletionContentPart,
  ChatCompletionCreateParamsStreaming,
  ChatCompletionMessageParam,
} from 'openai/resources/chat/completions';
import type { Feature } from '../../domain/agent/model-choice.js';
import { parseJsonObject } from '../../domain/json/json.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { CallIds, Message } from '../../domain/transcript/message.js';
import { UniqueCallIds } from '../call-ids.js';
import type { ModelRequest } from '../chat-model.js';
import { originOf, type Route } from '../route.js';

/** OpenAI refuses a longer one. */
const MAX_ID_LENGTH = 40;

export async function toChatRequest(
  route: Route,
  request: ModelRequest,
): Promise<{ body: ChatCompletionCreateParamsStreaming; features: Feature[] }> {
  const { tools, json, parameters, without } = request;
  const writer = new MessageWriter(route, request);
  const messages: ChatCompletionMessageParam[] = [];
  for (const message of mergeUserMessages(request.messages)) messages.push(await writer.write(message));

  // Many servers constrain every token to the format, after which the model can call no tool.
  const format = tools.length === 0 && !without.includes('json_mode') ? json : undefined;
  // This family reasons by default, and Chat Completions refuses it tools unless that is turned off.
  const effort = tools.length > 0 && route.model.startsWith('gpt-5.6') ? 'none' : undefined;
  const body = {
    model: route.model,
    stream: true,
    stream_options: { include_usage: true },
    messages,
    tools: tools.length > 0 ? tools.map((tool) => ({ type: 'function', function: tool })) : undefined,
    response_format: format?.schema
      ? { type: 'json_schema', json_schema: { name: 'answer', schema: format.schema } }
      : format && { type: 'json_object' },
    [route.maxTokensField]: parameters.maxTokens,
    temperature: parameters.temperature,
    top_p: parameters.topP,
    stop: parameters.stop,
    seed: parameters.seed,
    frequency_penalty: parameters.frequencyPenalty,
    presence_penalty: parameters.presencePenalty,
    reasoning_effort: parameters.reasoningEffort ?? effort,
    ...parameters.extra,
  } as ChatCompletionCreateParamsStreaming;
  return { body, features: [...writer.features, ...(format ? (['json_mode'] as const) : [])] };
}

/** Some models' chat templates refuse two user messages in a row. */
function mergeUserMessages(messages: Message[]): Message[] {
  const merged: Message[] = [];
  for (const message of messages) {
    const last = merged.at(-1);
    if (message.role === 'user' && last?.role === 'user') {
      const attached = [...(last.attached ?? []), ...(message.attached ?? [])];
      merged[merged.length - 1] = { ...last, text: `${last.text}\n\n${message.text}`, attached };
    } else {
      merged.push(message);
    }
  }
  return merged;
}

class MessageWriter {
  readonly features = new Set<Feature>();
  private readonly ids = new UniqueCallIds();
  /** Whether the latest reply was this provider's. */
  private isOwnTurn = true;

  constructor(
    private readonly route: Route,
    private readonly request: ModelRequest,
  ) {}

  async write(message: Message): Promise<ChatCompletionMessageParam> {
    switch (message.role) {
      case 'system':
        return { role: 'system', content: message.text };
      case 'user': {
        if (!message.attached?.length) return { role: 'user', content: message.text };
        this.features.add('attachments');
        const parts = await Promise.all(message.attached.map((file) => this.partOf(file)));
        return { role: 'user', content: [{ type: 'text', text: message.text }, ...parts] };
      }
      case 'assistant': {
        const { text, calls, origin, native } = message;
        this.isOwnTurn = origin === undefined || origin === originOf(this.route);
        if (calls.length === 0) return { role: 'assistant', content: text, ...this.sentBack(native) };
        const { foreignCallExtra } = this.route;
        const tool_calls = calls.map((call, at) => ({
          id: this.idOf(call),
          type: 'function' as const,
          // Servers parse the history too, and would refuse every later request over one broken call.
          function: {
            name: call.name || 'unnamed',
            arguments: parseJsonObject(call.arguments) ? call.arguments : '{}',
          },
          ...(this.sentBack(call.native) ?? (at === 0 && foreignCallExtra && { extra_content: foreignCallExtra })),
        }));
        return { role: 'assistant', content: text || null, tool_calls, ...this.sentBack(native) };
      }
      case 'tool':
        return { role: 'tool', tool_call_id: this.idOf(message.call), content: message.text };
    }
  }

  private sentBack(native: object | undefined): object | undefined {
    if (!native || !this.isOwnTurn || this.request.without.includes('reasoning')) return undefined;
    this.features.add('reasoning');
    return native;
  }

  private idOf(call: CallIds): string {
    return this.ids.of(call, this.isOwnTurn || call.providerId.length <= MAX_ID_LENGTH);
  }

  private async partOf(file: RunFile): Promise<ChatCompletionContentPart> {
    const url = `data:${file.contentType};base64,${(await this.request.readFile(file.content)).toString('base64')}`;
    return file.kind === 'image'
      ? { type: 'image_url', image_url: { url } }
      : { type: 'file', file: { filename: file.storedName, file_data: url } };
  }
}
