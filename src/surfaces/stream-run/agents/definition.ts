import { slug } from '../../../domain/agent/agent.js';
import { fillTemplate, placeholdersIn } from '../../../domain/agent/template.js';
import { sha256 } from '../../../domain/digest.js';
import { Refusal } from '../../../domain/errors.js';
import { canonicalJson, type JsonObject, parseJson, stringifyJson } from '../../../domain/json/json.js';
import { TEAM_TOOLS } from '../../../domain/tools/caller-and-team-tools.js';
import { modelEntryOf, outputSchemaOf } from './model.js';
import type { RunBody } from './requests.js';
import { type Tool, toolEntryOf } from './tools.js';

/** A key that can be a slug is one. Any other gets a part of its hash, so that "Help Desk" and "help desk" stay two. */
export function slugOf(key: string): string {
  if (slug.safeParse(key).success) return key;
  const words = key.toLowerCase().match(/[a-z0-9]+/g) ?? ['agent'];
  return `${words.join('-').slice(0, 47)}-${sha256(key).slice(0, 16)}`;
}

/** The agent file that a request amounts to. Nothing of the message, its variables or its labels is in it. */
export function agentFileOf(body: RunBody, agentSlug: string, runTimeoutMs: number): JsonObject {
  const { settings, memory_stores: stores, knowledge_bases: bases, team_of_agents: team } = body;
  const outputSchema = outputSchemaOf(body.model);
  const differs = body.fallback_models
    .map((model) => outputSchemaOf(model) ?? outputSchema)
    .findIndex((schema) => canonicalJson(schema) !== canonicalJson(outputSchema));
  if (differs >= 0) {
    throw new Refusal('invalid_request', `fallback_models[${differs}].parameters.response_format: must be the model's`);
  }

  const file = {
    slug: agentSlug,
    description: body.description,
    model: modelEntryOf(body.model),
    fallbackModels: body.fallback_models.map(modelEntryOf),
    instructions: systemPromptOf(body),
    outputSchema,
    tools: toolsOf(body),
    memory: stores.length > 0 ? { stores } : undefined,
    knowledgeBases: bases.length > 0 ? bases.map(({ knowledge_id }) => knowledge_id) : undefined,
    team: team.map(({ key, role }) => ({ agent: slugOf(key), role })),
    evaluation: { enabled: false },
    limits: {
      maxIterations: settings.max_iterations,
      // The vendor's client always sends one, so a server with a lower limit can't refuse it.
      timeoutMs: Math.min(Math.ceil(settings.max_execution_time * 1000), runTimeoutMs),
      maxCostUsd: settings.max_cost || undefined,
    },
  };
  return parseJson(stringifyJson(file));
}

/** A `system_prompt` may place the role, the description and the instructions. Those that it needs and doesn't place follow it. */
export function systemPromptOf({ system_prompt: template, role, description = '', instructions }: RunBody): string {
  const parts = new Map(Object.entries({ role, description, instructions }));
  const placed = placeholdersIn(template ?? '');
  return [
    template && fillTemplate(template, (name) => parts.get(name)),
    !placed.includes('role') && `Your role: ${role}`,
    !placed.includes('instructions') && instructions,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function toolsOf({ settings: { tools, tool_approval_required: rule }, team_of_agents: team }: RunBody): JsonObject[] {
  // The engine would add these by itself, and they would then escape the rule.
  const implied = TEAM_TOOLS.filter((type) => team.length > 0 && !tools.some((tool) => tool.type === type));
  return [...tools, ...implied.map((type): Tool => ({ type }))].map((tool) => ({
    ...toolEntryOf(tool),
    requiresApproval: rule === 'all' || (rule === 'respect_tool' && tool.requires_approval) || undefined,
  }));
}
