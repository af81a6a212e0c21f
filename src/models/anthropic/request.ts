import type Anthropic from '@anthropic-ai/sdk';
import type { Feature } from '../../domain/agent/model-choice.js';
import { parseJsonObject } from '../../domain/json/json.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { CallIds, Message, Reply } from '../../domain/transcript/message.js';
import { UniqueCallIds } from '../call-ids.js';
import type { ModelRequest } from '../chat-model.js';
import { flattenRoot } from '../fit-schema.js';
import { originOf, type Route } from '../route.js';
import { claudeModelOf } from './claude-model.js';
import { takesSampling, toRequestFields } from './parameters.js';
import type { NativeBlock } from './reply-assembler.js';

type Block = Anthropic.ContentBlockParam;
type FileBlock = Anthropic.ImageBlockParam | Anthropic.DocumentBlockParam;
type Turn = { role: 'user' | 'assistant'; content: Block[] };

const CACHED = { cache_control: { type: 'ephemeral' } } as const;
const BINDING_BETA = 'thinking-binding-controls-2026-08-01';

export interface MessagesRequest {
  /** The body, but for the fields that differ from one platform to another. */
  fields: object;
  betas: string[];
  /** The model may take sampling parameters, which only the API's first version has. Bedrock serves it in no other. */
  needsFirstVersion: boolean;
  features: Feature[];
  /** The file at the place in the request that an error's message names. */
  fileNamedIn(message: string): RunFile | undefined;
}

export async function toMessagesRequest(route: Route, request: ModelRequest): Promise<MessagesRequest> {
  const { tools, parameters, without } = request;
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
  const model = claudeModelOf(route.model);
  const chosen = toRequestFields(parameters, model);
  // From 5.1 on, a thinking block is bound to all that came before it, and is refused once any of that has changed.
  // This has the API drop such blocks instead. It is in every request, since a change to `thinking` can cost the cache.
  const dropsStaleThinking =
    model && model.version >= 501 && chosen.thinking?.type === 'adaptive' && !without.includes('block_binding');
  const behavior = route.protocol === 'bedrock' ? 'mismatch_behavior' : 'prefix_mismatch_behavior';
  return {
    fields: {
      system: system.length > 0 ? system.map((block) => ({ ...block, ...CACHED })) : undefined,
      messages,
      tools:
        tools.length > 0
          ? tools.map(({ parameters, ...tool }) => ({ ...tool, input_schema: flattenRoot(parameters) }))
          : undefined,
      ...chosen,
      ...(dropsStaleThinking && { thinking: { block_binding: { [behavior]: 'drop_block' }, ...chosen.thinking } }),
    },
    betas: dropsStaleThinking ? [BINDING_BETA] : [],
    needsFirstVersion: takesSampling(model),
    features: dropsStaleThinking ? ['block_binding', ...writer.features] : [...writer.features],
    fileNamedIn: (message) => writer.files.get(blockNamedIn(message, messages)),
  };
}

function blockNamedIn(message: string, messages: Turn[]): unknown {
  const [, turn, at, within] = /messages\.(\d+)\.content\.(\d+)(?:\.tool_result\.content\.(\d+))?/.exec(message) ?? [];
  const block = messages[Number(turn)]?.content[Number(at)];
  return block?.type === 'tool_result' ? block.content?.[Number(within)] : block;
}

/** The API refuses a text block that is blank. */
function textBlocks(text: string): Anthropic.TextBlockParam[] {
  return text.trim() ? [{ type: 'text', text }] : [];
}

class BlockWriter {
  readonly features = new Set<Feature>();
  /** By the block that holds each. */
  readonly files = new Map<unknown, RunFile>();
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
    const attached = (message.role !== 'system' && message.attached) || [];
    if (attached.length > 0) this.features.add('attachments');
    const parts = await Promise.all(attached.map((file) => this.partOf(file)));
    if (message.role !== 'tool') return [...parts, ...textBlocks(message.text)];

    const { call, text, isError } = message;
    const result = { type: 'tool_result', tool_use_id: this.idOf(call) } as const;
    if (parts.length === 0) return [{ ...result, content: text || '(empty)', is_error: isError }];
    // The API refuses an image in a result that is marked as an error.
    return [{ ...result, content: [...textBlocks(isError ? `Error: ${text}` : text), ...parts] }];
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

  private async partOf(file: RunFile): Promise<FileBlock> {
    const { kind, content, contentType, storedName } = file;
    const data = (await this.request.readFile(content)).toString('base64');
    const block: FileBlock =
      kind === 'image'
        ? { type: 'image', source: { type: 'base64', media_type: contentType as 'image/png', data } }
        : { type: 'document', title: storedName, source: { type: 'base64', media_type: 'application/pdf', data } };
    this.files.set(block, file);
    return block;
  }
}
