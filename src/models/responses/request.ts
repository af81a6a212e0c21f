import type {
  FunctionTool,
  ResponseCreateParamsStreaming,
  ResponseInputContent,
  ResponseInputItem,
  ResponseOutputMessage,
  ResponseTextConfig,
} from 'openai/resources/responses/responses';
import type { Feature } from '../../domain/agent/model-choice.js';
import { parseJsonObject } from '../../domain/json/json.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { CallIds, Message, Reply, ToolCall } from '../../domain/transcript/message.js';
import { UniqueCallIds } from '../call-ids.js';
import type { ModelRequest } from '../chat-model.js';
import { fitOutputSchema, fitParameters } from '../fit-schema.js';
import { dataUrlOf } from '../openai/data-url.js';
import { canStopReasoning } from '../openai/effort.js';
import { thoughtOf } from '../openai/think-tags.js';
import { originOf, type Route } from '../route.js';
import { type NativeItem, SEPARATOR } from './reply-assembler.js';

/** These refuse a request for encrypted reasoning. Any other that does is asked again without it. */
const DOES_NOT_REASON = /^(ft:)?(gpt-[34]|chatgpt-)/;

/** OpenAI refuses a lower limit. */
const LEAST_OUTPUT_TOKENS = 16;

export async function toResponsesRequest(
  route: Route,
  request: ModelRequest,
): Promise<{ body: ResponseCreateParamsStreaming; features: Feature[] }> {
  const { tools, json, parameters, without } = request;
  const reasons = !without.includes('reasoning') && !DOES_NOT_REASON.test(route.model);
  const writer = new ItemWriter(route, request, reasons);
  const input: ResponseInputItem[] = [];
  for (const message of request.messages) input.push(...(await writer.write(message)));

  // As on Chat Completions: some servers constrain every token to the format, after which no tool can be called.
  const asksForJson = json !== undefined && tools.length === 0 && !without.includes('json_mode');
  const schema = asksForJson ? fitOutputSchema(json.schema, route.name) : undefined;
  const format: ResponseTextConfig['format'] = schema
    ? { type: 'json_schema', name: 'answer', schema, strict: false }
    : { type: 'json_object' };
  const functions = tools.map(
    // Unless told otherwise, this API makes a schema strict, and with it every optional argument required.
    (tool): FunctionTool => ({
      type: 'function',
      ...tool,
      parameters: fitParameters(tool.parameters, route.name) ?? null,
      strict: false,
    }),
  );
  const { verbosity, text, reasoning, include, ...extra } = (parameters.extra ?? {}) as Pick<
    ResponseCreateParamsStreaming,
    'text' | 'reasoning' | 'include'
  > &
    Pick<ResponseTextConfig, 'verbosity'>;
  const isSampled = parameters.temperature !== undefined || parameters.topP !== undefined;
  const effort = parameters.reasoningEffort ?? (isSampled && canStopReasoning(route.model) ? 'none' : undefined);
  const body: ResponseCreateParamsStreaming = {
    model: route.model,
    stream: true,
    store: false,
    include: reasons ? ['reasoning.encrypted_content', ...[include ?? []].flat()] : include,
    tools: tools.length > 0 ? functions : undefined,
    text: asksForJson || verbosity || text ? { ...(asksForJson && { format }), verbosity, ...text } : undefined,
    max_output_tokens: parameters.maxTokens && Math.max(parameters.maxTokens, LEAST_OUTPUT_TOKENS),
    temperature: parameters.temperature,
    top_p: parameters.topP,
    reasoning: effort || reasoning ? { effort, ...reasoning } : undefined,
    ...extra,
    input,
  };
  const used = { attachments: writer.hasAttachments, reasoning: reasons, json_mode: asksForJson };
  return { body, features: (['attachments', 'reasoning', 'json_mode'] as const).filter((feature) => used[feature]) };
}

class ItemWriter {
  hasAttachments = false;
  private readonly ids = new UniqueCallIds();

  constructor(
    private readonly route: Route,
    private readonly request: ModelRequest,
    private readonly sendsReasoning: boolean,
  ) {}

  async write(message: Message): Promise<ResponseInputItem[]> {
    switch (message.role) {
      case 'system':
        // Not `instructions`: the JSON format is refused unless a message of the input mentions JSON.
        return [{ type: 'message', role: 'system', content: message.text }];
      case 'user':
        return [{ type: 'message', role: 'user', content: await this.contentOf(message) }];
      case 'assistant':
        return this.itemsOf(message);
      case 'tool':
        return [
          { type: 'function_call_output', call_id: this.idOf(message.call), output: await this.contentOf(message) },
        ];
    }
  }

  private itemsOf(reply: Reply): ResponseInputItem[] {
    const isOwn = reply.origin === originOf(this.route);
    const own = ((isOwn && reply.native?.items) || []) as NativeItem[];
    // An item's id ties it to the reasoning before it, and is refused without that.
    const hasReasoning = this.sendsReasoning && own.some(({ type }) => type === 'reasoning');
    const lastMessage = own.findLast(({ type }) => type === 'message');
    const calls = [...reply.calls];
    let text = (isOwn && this.sendsReasoning ? thoughtOf(reply) : '') + reply.text;

    const inOrder = own.flatMap((item): ResponseInputItem[] => {
      if (item.type === 'reasoning') return hasReasoning ? [item] : [];
      const id = hasReasoning ? item.id : undefined;
      if (item.type === 'function_call') return calls.splice(0, 1).map((call) => this.callOf(call, id));
      // The text is shorter than it was if the transcript has been cut.
      const part = item === lastMessage ? text : text.slice(0, item.length);
      text = text.slice(part.length + SEPARATOR.length);
      return [assistantMessage(part, { id, phase: item.phase })];
    });
    return [...inOrder, ...(text ? [assistantMessage(text)] : []), ...calls.map((call) => this.callOf(call))];
  }

  /** A broken name or broken arguments in the history would get every later request refused. */
  private callOf(call: ToolCall, id?: string): ResponseInputItem {
    return {
      type: 'function_call',
      id,
      call_id: this.idOf(call),
      name: call.name.replace(/[^\w-]/g, '_').slice(0, 64) || 'unnamed',
      arguments: parseJsonObject(call.arguments) ? call.arguments : '{}',
    };
  }

  private idOf(call: CallIds): string {
    return this.ids.of(call, /^[\w-]{1,64}$/.test(call.providerId));
  }

  private async contentOf({
    text,
    attached,
  }: {
    text: string;
    attached?: RunFile[];
  }): Promise<string | ResponseInputContent[]> {
    if (!attached?.length) return text;
    this.hasAttachments = true;
    const files = attached.map(async (file): Promise<ResponseInputContent> => {
      const url = await dataUrlOf(file, this.request);
      return file.kind === 'image'
        ? { type: 'input_image', image_url: url, detail: 'auto' }
        : { type: 'input_file', filename: file.storedName, file_data: url };
    });
    return [{ type: 'input_text', text }, ...(await Promise.all(files))];
  }
}

/** The SDK's type requires an id, which the API doesn't. */
function assistantMessage(text: string, own?: Partial<Pick<ResponseOutputMessage, 'id' | 'phase'>>): ResponseInputItem {
  const content = [{ type: 'output_text' as const, text, annotations: [] }];
  return { type: 'message', role: 'assistant', status: 'completed', content, ...own } as ResponseOutputMessage;
}
