import type { Agent } from '../../domain/agent/agent.js';
import { choiceOf, DEMO_MODEL, modelName } from '../../domain/agent/model-choice.js';
import { Refusal } from '../../domain/errors.js';

const MAKERS = Object.entries({ anthropic: /^claude-/, openai: /^(gpt-|chatgpt-|o\d)/, gemini: /^gemini-/ });

/**
 * The `<provider>/<model>` that a `chatModelId` means. A bare name is the agent's own model, or one whose maker is
 * plain from the name. Any other is refused now, since a guess would only fail once the run had been accepted.
 */
export function modelNamed(chatModelId: string, agent: Agent): string {
  const own = agent.model && choiceOf(agent.model).name;
  // The demo model would report a success for work that it hadn't done.
  if (chatModelId !== DEMO_MODEL && modelName.safeParse(chatModelId).success) return chatModelId;
  if (own === chatModelId) return own;
  if (own?.endsWith(`/${chatModelId}`)) return own;

  const [maker] = MAKERS.find(([, family]) => family.test(chatModelId)) ?? [];
  const guess = maker && modelName.safeParse(`${maker}/${chatModelId}`).data;
  if (guess) return guess;
  throw new Refusal('model_unavailable', `chatModelId "${chatModelId}" must be written as <provider>/<model>`);
}
