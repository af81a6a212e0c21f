import type Anthropic from '@anthropic-ai/sdk';
import type { ModelParameters } from '../../domain/agent/model-choice.js';
import { type ClaudeModel, maxOutputTokens } from './claude-model.js';

type Effort = ModelParameters['reasoningEffort'];
type Thinking = Pick<Anthropic.MessageCreateParams, 'thinking' | 'output_config'>;
type Sampling = { temperature?: number; top_p?: number };

/** The API has no default. This is the limit for a model whose own is unknown, and what a thinking budget is a share of. */
const USUAL_MAX_TOKENS = 16_384;
const BUDGET_SHARES = { minimal: 0, low: 0.125, medium: 0.25, high: 0.5, xhigh: 0.75, max: 0.75 };
const MIN_BUDGET = 1_024;

/** From 4.7 on, a model refuses `temperature` and `top_p`. The API's version of 2026-10-21 refuses them for any model. */
export function takesSampling(model: ClaudeModel | undefined): boolean {
  return !model || model.version < 407;
}

/** An agent's parameters as the nearest fields of a request that the model takes. */
export function toRequestFields(parameters: ModelParameters, model: ClaudeModel | undefined): Thinking {
  const { maxTokens, reasoningEffort: effort, stop, extra } = parameters;
  const thinking = effort === 'none' ? leastThinking(model) : thinkingFor(effort, model, maxTokens);
  const isThinking = ['enabled', 'adaptive'].includes({ ...thinking, ...extra }.thinking?.type ?? '');
  const fields = {
    max_tokens: maxTokens ?? (model ? maxOutputTokens(model) : USUAL_MAX_TOKENS),
    stop_sequences: stop,
    ...samplingFor(parameters, model, isThinking),
  };
  return { ...fields, ...thinking, ...extra };
}

function samplingFor(
  { temperature, topP }: ModelParameters,
  model: ClaudeModel | undefined,
  isThinking: boolean,
): Sampling {
  if (!model) return { temperature, top_p: topP };
  if (!takesSampling(model)) return {};
  if (isThinking) return topP !== undefined && topP >= 0.95 ? { top_p: topP } : {};
  if (temperature === undefined) return { top_p: topP };
  // From 4.1 on, a model takes only one of the two.
  return { temperature: Math.min(temperature, 1), top_p: model.version < 401 ? topP : undefined };
}

function thinkingFor(effort: Exclude<Effort, 'none'>, model: ClaudeModel | undefined, maxTokens?: number): Thinking {
  // From 5 on, a model thinks unless it is told not to.
  if (!effort) return model && model.version >= 500 ? { thinking: { type: 'adaptive', display: 'summarized' } } : {};
  if (model && model.version < 406) {
    const room = maxTokens ?? USUAL_MAX_TOKENS;
    if (model.version < 307 || room <= MIN_BUDGET) return {};
    const budget = Math.max(MIN_BUDGET, Math.floor(room * BUDGET_SHARES[effort]));
    return { thinking: { type: 'enabled', budget_tokens: budget } };
  }
  const level = effort === 'minimal' ? 'low' : effort;
  return {
    // From 4.7 on, the text of the thinking is left out unless it is asked for.
    thinking: { type: 'adaptive', ...(model && model.version >= 407 && { display: 'summarized' }) },
    output_config: { effort: level === 'xhigh' && model?.version === 406 ? 'high' : level },
  };
}

/** Some models can't stop thinking. A later one than these is taken for such a model, since low effort suits them all. */
function leastThinking(model: ClaudeModel | undefined): Thinking {
  const name = model && `${model.family} ${model.version}`;
  if (!model || model.version < 500 || ['opus 500', 'sonnet 500', 'haiku 505'].includes(name ?? '')) {
    return { thinking: { type: 'disabled' } };
  }
  return name === 'sonnet 505' ? { thinking: { type: 'between_tools' } } : thinkingFor('low', model);
}
