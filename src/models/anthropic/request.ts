import type Anthropic from '@anthropic-ai/sdk';
import type { Feature, ModelParameters } from '../../domain/agent/model-choice.js';
import { isJsonObject, type JsonObject, parseJsonObject } from '../../domain/json/json.js';
import { propertiesOf, requiredBy } from '../../domain/schema/json-schema.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { CallIds, Message, Reply } from '../../domain/transcript/message.js';
import { UniqueCallIds } from '../call-ids.js';
import type { ModelRequest } from '../chat-model.js';
import { originOf, type Route } from '../route.js';
import type { NativeBlock } from './reply-assembler.js';

type Block = Anthropic.ContentBlockParam;
type Turn = { role: 'user' | 'assistant'; content: Block[] };

const CACHED = { cache_control: { type: 'ephemeral' } } as const;

export async function toMessagesRequest(
  route: Route,
  request: ModelRequest,
): Promise<{ body: Anthropic.MessageCreateParamsStreaming; features: Feature[] }> {
  const { tools, parameters } = request;
  const writer = new BlockWriter(route, request);
  const messages: Turn[] = [];
  for (const message of request.messages.filter(({ role }) => role !== 'system')) {
    const role = message.role === 'assistant' ? 'assistant' : 'user';
    if (messages.at(-1)?.role !== role) messages.push({ role, content: [] });
    messages.at(-1)?.content.push(...(await writer.write(message)));
  }
  // The last breakpoint writes the cache for the next turn. The one before reads the last turn's, at any distance.
  for (const { content } of messages.filter(({ role }) => role === 'user').slice(-2)) {
    Object.assign(content.at(-1) ?? {}, CACHED);
  }

  const system = request.messages.flatMap((message) => (message.role === 'system' ? textBlocks(message.text) : []));
  // The API has no default, and refuses more than the model can write.
  const maxTokens = parameters.maxTokens ?? (route.model.startsWith('claude-3-') ? 4_096 : 16_384);
  const body: object = {
    model: route.model,
    stream: true,
    max_tokens: maxTokens,
    system: system.length > 0 ? system.map((block) => ({ ...block, ...CACHED })) : undefined,
    messages,
    tools:
      tools.length > 0
        ? tools.map(({ parameters, ...tool }) => ({ ...tool, input_schema: flattenRootUnion(parameters) }))
        : undefined,
    temperature: parameters.temperature,
    top_p: parameters.topP,
    stop_sequences: parameters.stop,
    ...reasoningFor(parameters.reasoningEffort, route.model, maxTokens),
    ...parameters.extra,
  };
  return { body: body as Anthropic.MessageCreateParamsStreaming, features: [...writer.features] };
}

/** The API refuses a union at a schema's root. The call is still checked against the whole schema. */
function flattenRootUnion(schema: JsonObject): JsonObject {
  const { allOf, anyOf, oneOf, ...rest } = schema;
  const forms = [allOf, anyOf, oneOf].flat().filter(isJsonObject);
  if (forms.length === 0) return schema;
  return {
    ...rest,
    properties: Object.fromEntries(propertiesOf({ ...rest, allOf: forms })),
    required: requiredBy(schema),
  };
}

/** Models up to 4.5 take a number of tokens to think in, where later ones take an effort. */
const TAKES_BUDGET = /^claude-(3-|\w+-4(-[0-5])?(-\d{8})?$)/;
const BUDGET_SHARES = { minimal: 0, low: 0.125, medium: 0.25, high: 0.5, xhigh: 0.75, max: 0.75 };
const LEAST_BUDGET = 1_024;

function reasoningFor(
  effort: ModelParameters['reasoningEffort'],
  model: string,
  maxTokens: number,
): Partial<Anthropic.MessageCreateParams> {
  if (effort === undefined) return {};
  if (effort === 'none') return { thinking: { type: 'disabled' } };
  if (TAKES_BUDGET.test(model)) {
    return {
      thinking: {
        type: 'enabled',
        budget_tokens: Math.max(LEAST_BUDGET, Math.floor(maxTokens * BUDGET_SHARES[effort])),
      },
    };
  }
  return { thinking: { type: 'adaptive' }, output_config: { effort: effort === 'minimal' ? 'low' : effort } };
}

/** The API refuses a text block that is blank. */
function textBlocks(text: string): Anthropic.TextBlockParam[] {
  return text.trim() ? [{ type: 'text', text }] : [];
}

class BlockWriter {
  readonly features = new Set<Feature>();
  private readonly ids = new UniqueCallIds();

  constructor(
    private readonly route: Route,
    private readonly request: ModelRequest,
  ) {}

  async write(message: Message): Promise<Block[]> {
    if (message.role === 'assistant') {
      const blocks = this.blocksOf(message);
      return blocks.length > 0 ? blocks : textBlocks('(no reply)');
    }
    if (message.role === 'tool') {
      const { call, text, isError } = message;
      return [{ type: 'tool_result', tool_use_id: this.idOf(call), content: text || '(empty)', is_error: isError }];
    }
    const attached = (message.role === 'user' && message.attached) || [];
    if (attached.length > 0) this.features.add('attachments');
    return [...(await Promise.all(attached.map((file) => this.partOf(file)))), ...textBlocks(message.text)];
  }

  private blocksOf({ text, calls, origin, native }: Reply): Block[] {
    const uses = calls.map((call): Block => {
      const name = call.name.replace(/[^\w-]/g, '_').slice(0, 64) || 'unnamed';
      return { type: 'tool_use', id: this.idOf(call), name, input: parseJsonObject(call.arguments) ?? {} };
    });
    if (!native || origin !== originOf(this.route) || this.request.without.includes('reasoning')) {
      return [...textBlocks(text), ...uses];
    }
    this.features.add('reasoning');
    const inOrder = (native.blocks as NativeBlock[]).flatMap((block): Block[] => {
      if (block.type === 'tool_use') return uses.splice(0, 1);
      return block.type === 'text' ? textBlocks(block.text) : [block];
    });
    // A call that came with no block of its own has a result all the same.
    return [...inOrder, ...uses];
  }

  /** The API allows only some characters in an id, and other providers' ids may have others. */
  private idOf(call: CallIds): string {
    return this.ids.of(call, /^[\w-]{1,64}$/.test(call.providerId));
  }

  private async partOf({ kind, content, contentType, storedName }: RunFile): Promise<Block> {
    const data = (await this.request.readFile(content)).toString('base64');
    return kind === 'image'
      ? { type: 'image', source: { type: 'base64', media_type: contentType as 'image/png', data } }
      : { type: 'document', title: storedName, source: { type: 'base64', media_type: 'application/pdf', data } };
  }
}
