import type {
  ChatCompletionCreateParamsStreaming,
  ChatCompletionMessageParam,
} from 'openai/resources/chat/completions';
import type { Feature } from '../../domain/agent/model-choice.js';
import type { ModelRequest } from '../chat-model.js';
import { fitOutputSchema, fitParameters } from '../fit-schema.js';
import type { Route } from '../route.js';
import { canStopReasoning } from './effort.js';
import { MessageWriter, partsOf } from './messages.js';

export async function toChatRequest(
  route: Route,
  request: ModelRequest,
): Promise<{ body: ChatCompletionCreateParamsStreaming; features: Feature[] }> {
  const { tools, json, parameters, without } = request;
  const writer = new MessageWriter(route, request);
  const messages = await writer.write();
  const isRoutedClaude = route.provider === 'openrouter' && /^~?anthropic\//.test(route.model);
  if (isRoutedClaude && !parameters.extra?.cache_control) markForCaching(messages);

  // Many servers constrain every token to the format, after which the model can call no tool.
  const format = tools.length === 0 && !without.includes('json_mode') ? json : undefined;
  const schema = fitOutputSchema(format?.schema, route.name);
  const functions = tools.map((tool) => ({
    type: 'function',
    function: { ...tool, parameters: fitParameters(tool.parameters, route.name) },
  }));
  const effort = tools.length > 0 && canStopReasoning(route.model) ? 'none' : undefined;
  const body = {
    model: route.model,
    stream: true,
    stream_options: route.refusesStreamOptions ? undefined : { include_usage: true },
    messages,
    tools: tools.length > 0 ? functions : undefined,
    response_format: schema
      ? { type: 'json_schema', json_schema: { name: 'answer', schema } }
      : format && { type: 'json_object' },
    [route.maxTokensField]: parameters.maxTokens,
    temperature: parameters.temperature,
    top_p: parameters.topP,
    stop: parameters.stop,
    [route.seedField ?? 'seed']: parameters.seed,
    frequency_penalty: parameters.frequencyPenalty,
    presence_penalty: parameters.presencePenalty,
    reasoning_effort: parameters.reasoningEffort ?? effort,
    ...parameters.extra,
  } as ChatCompletionCreateParamsStreaming;
  return { body, features: [...writer.features, ...(format ? (['json_mode'] as const) : [])] };
}

/**
 * Claude caches only up to a mark. One goes on the system message, one on the last message to write the cache for the
 * next turn, and one where the last request ended, to read that turn's.
 */
function markForCaching(messages: ChatCompletionMessageParam[]): void {
  const mark = { cache_control: { type: 'ephemeral' } };
  const ends = messages.filter(
    ({ role }, at) => role !== 'assistant' && (messages[at + 1]?.role ?? 'assistant') === 'assistant',
  );
  for (const message of [messages.find(({ role }) => role === 'system'), ...ends.slice(-2)]) {
    // OpenRouter's own client marks a tool message itself, and any other on a part of its content.
    if (message?.role === 'tool') Object.assign(message, mark);
    else if (message?.content) {
      const content = partsOf(message.content as string);
      Object.assign(content.at(-1) ?? {}, mark);
      Object.assign(message, { content });
    }
  }
}
