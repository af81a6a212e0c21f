import type { RunPlan } from '../log/event.js';
import { choiceOf, type ModelChoice } from './model-choice.js';

type Models = Pick<RunPlan, 'agent' | 'model' | 'evaluator'>;

/** The caller's answer is ready and waiting, so the evaluator gets fewer attempts than the agent's model. */
const EVALUATOR_RETRY = { attempts: 2 };

/** The models to ask for a turn, in order. One that stands in for the agent's own doesn't get that one's settings. */
export function agentModels({ agent, model }: Models): ModelChoice[] {
  const own = choiceOf(agent.model ?? model);
  return [own.name === model ? own : { name: model }, ...(agent.fallbackModels ?? []).map(choiceOf)];
}

/** The models to ask for a verdict, in order. Parameters that were meant for the task don't apply to judging it. */
export function evaluatorModels(plan: Models): ModelChoice[] {
  const named = plan.agent.evaluation.model;
  if (!plan.evaluator) return [];
  const choices = named ? [choiceOf(named)] : agentModels(plan).map(({ name }) => ({ name }));
  return choices.map((choice) => ({ retry: EVALUATOR_RETRY, ...choice }));
}

/** The models to ask for a summary of the transcript, in order. None, for an agent without `compaction`. */
export function compactionModels(plan: Models): ModelChoice[] {
  const { compaction } = plan.agent;
  if (!compaction) return [];
  return compaction.model ? [choiceOf(compaction.model)] : agentModels(plan).map(({ name }) => ({ name }));
}
