import type { Attributes } from '@opentelemetry/api';
import { clip } from '../domain/clip.js';
import type { Usage } from '../domain/cost/usage.js';
import type { Ending } from '../domain/log/ending.js';
import type { RunEvent } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';
import type { Reply } from '../domain/transcript/message.js';
import type { Attempt } from './attempts.js';

/* Runs and steps in the words of OpenTelemetry's conventions for generative AI. */

export interface SpanFacts {
  name: string;
  /** It is a request to a model's provider. */
  isClient?: boolean;
  attributes: Attributes;
  /** Words from users, models and tools. An error's message may quote them, so only its type is ever told. */
  content?: () => Attributes;
  errorType?: string;
}

const MAX_CONTENT_CHARACTERS = 16_000;

/** Where the conventions' name for a provider isn't ours. */
const PROVIDERS = new Map([
  ['gemini', 'gcp.gemini'],
  ['azure', 'azure.ai.openai'],
  ['mistral', 'mistral_ai'],
  ['xai', 'x_ai'],
]);

export function describeRun({ plan, runId }: RunState, ending: Ending): SpanFacts {
  return {
    name: `invoke_agent ${plan.agent.slug}`,
    attributes: {
      'gen_ai.operation.name': 'invoke_agent',
      'gen_ai.agent.name': plan.agent.slug,
      'gen_ai.conversation.id': plan.threadId ?? runId,
      ...ofModel(plan.model),
      ...ofUsage(ending.usage),
      'holdfast.run.status': ending.status,
      'holdfast.run.outcome': ending.outcome ?? undefined,
    },
    content: () => ({
      'gen_ai.system_instructions': JSON.stringify([textPart(plan.prompt.system)]),
      'gen_ai.input.messages': JSON.stringify([{ role: 'user', parts: [textPart(plan.prompt.user)] }]),
      'gen_ai.output.messages': ending.text === null ? undefined : outputOf({ text: ending.text, calls: [] }),
    }),
    errorType: ending.error?.code,
  };
}

export function describeAttempt({ step, claim, result }: Attempt, event: RunEvent, state: RunState): SpanFacts {
  const errorType = { ok: undefined, failed: `${step}_failed`, lost: 'worker_lost', cut_off: 'run_ended' }[result];
  const common = { 'holdfast.step': step, 'holdfast.worker.id': claim.worker };
  if (claim.type === 'listing_started') return { name: 'list_tools', attributes: common, errorType };

  if (claim.type === 'tool_started') {
    const call = state.replies.at(-1)?.calls.find(({ id }) => id === claim.callId);
    const answer = event.type === 'tool_finished' ? event.result : undefined;
    return {
      name: `execute_tool ${call?.name}`,
      attributes: {
        ...common,
        'gen_ai.operation.name': 'execute_tool',
        'gen_ai.tool.name': call?.name,
        'gen_ai.tool.call.id': claim.callId,
        'holdfast.tool.status': answer?.status,
      },
      content: () => ({
        'gen_ai.tool.call.arguments': call && cut(call.arguments),
        'gen_ai.tool.call.result': answer && cut(answer.content),
      }),
      errorType,
    };
  }

  const model = ofModel(claim.model);
  const reply = event.type === 'model_finished' ? event.reply : undefined;
  return {
    name: `chat ${model['gen_ai.request.model']}`,
    isClient: true,
    attributes: {
      ...common,
      'gen_ai.operation.name': 'chat',
      ...model,
      ...('usage' in event && event.usage && ofUsage(event.usage)),
      'holdfast.turn': 'turn' in claim ? claim.turn : undefined,
    },
    content: () => ({ 'gen_ai.output.messages': reply && outputOf(reply) }),
    errorType,
  };
}

function ofModel(name: string): Attributes {
  const [provider = '', ...rest] = name.split('/');
  return {
    'gen_ai.provider.name': PROVIDERS.get(provider) ?? provider,
    'gen_ai.request.model': rest.join('/') || name,
  };
}

function ofUsage({ inputTokens, cachedInputTokens, outputTokens, costUsd }: Usage): Attributes {
  return {
    'gen_ai.usage.input_tokens': inputTokens ?? undefined,
    'gen_ai.usage.cache_read.input_tokens': cachedInputTokens ?? undefined,
    'gen_ai.usage.output_tokens': outputTokens ?? undefined,
    'holdfast.cost_usd': costUsd ?? undefined,
  };
}

function outputOf({ text, calls }: Reply): string {
  const parts = [
    ...(text ? [textPart(text)] : []),
    ...calls.map(({ id, name, arguments: args }) => ({ type: 'tool_call', id, name, arguments: cut(args) })),
  ];
  return JSON.stringify([{ role: 'assistant', parts, finish_reason: calls.length > 0 ? 'tool_call' : 'stop' }]);
}

function textPart(text: string): object {
  return { type: 'text', content: cut(text) };
}

function cut(text: string): string {
  return clip(text, MAX_CONTENT_CHARACTERS);
}
