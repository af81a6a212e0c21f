import { z } from 'zod';
import { Refusal } from '../errors.js';
import { parseOrRefuse } from '../json/parse.js';
import { agentKnowledge, agentMemory } from '../recall/memory.js';
import { objectSchema, propertiesOf } from '../schema/json-schema.js';
import { team } from '../tools/caller-and-team-tools.js';
import { MAX_TOOLS, nameOf, toolDefinition } from '../tools/tool-definition.js';
import { choiceOf, DEMO_MODEL, modelEntry } from './model-choice.js';
import { MAX_SCHEDULES_PER_AGENT, scheduleRule } from './schedule.js';
import { textWithoutSecrets } from './secrets.js';
import { placeholdersIn } from './template.js';

const TEN_YEARS_MS = 3_650 * 86_400_000;

export const slug = z
  .string()
  .max(64)
  .regex(/^[a-z0-9][a-z0-9_-]*$/, 'must be lower-case letters, digits, "_" or "-", starting with a letter or digit');

/** Optional string inputs that an agent turns on through `accepts`. */
export const TEXT_BLOCKS = ['custom_instructions', 'plain_text_references'] as const;
const BLOCKS = ['reference_files', ...TEXT_BLOCKS] as const;

const inputDeclaration = z.strictObject({
  default: z.string('must be a string; put a number or a boolean in quotes').optional(),
  description: z.string().optional(),
});

/** What becomes of a message that arrives while its thread has an active run. */
const whenBusy = z.enum(['queue', 'reject', 'interrupt', 'steer']);
export type WhenBusy = z.infer<typeof whenBusy>;

function realModel(refusal: string): typeof modelEntry {
  return modelEntry.refine((entry) => choiceOf(entry).name !== DEMO_MODEL, refusal);
}

/** A run's log holds its agent as it was parsed then, so a key that is added here can have no default. */
const agentShape = z.strictObject({
  slug,
  name: z.string().min(1).max(200).optional(),
  description: z.string().optional(),
  model: modelEntry.optional(),
  fallbackModels: z.array(realModel('the demo model never stands in for another')).max(10).optional(),
  instructions: textWithoutSecrets.regex(/\S/, 'must not be empty'),
  inputs: z.record(z.string().min(1), inputDeclaration.nullable()).optional(),
  inputSchema: objectSchema.optional(),
  outputSchema: objectSchema.optional(),
  accepts: z.array(z.enum(BLOCKS)).default([]),
  tools: z.array(toolDefinition).max(MAX_TOOLS).default([]),
  memory: agentMemory.optional(),
  knowledgeBases: agentKnowledge.optional(),
  evaluation: z
    .strictObject({
      enabled: z.boolean().default(true),
      model: realModel('the demo model cannot judge a run').optional(),
      rubric: z.string().optional(),
      maxRevisions: z.int().min(0).max(10).optional(),
    })
    .prefault({}),
  compaction: z.strictObject({ model: realModel('the demo model cannot write a summary').optional() }).optional(),
  limits: z
    .strictObject({
      maxIterations: z.int().positive().default(50),
      maxToolFailures: z.int().positive().default(5),
      timeoutMs: z.int().positive().optional(),
      maxSubAgents: z.int().positive().max(1_000).optional(),
      approvalTimeoutMs: z.int().positive().max(TEN_YEARS_MS).optional(),
      maxCostUsd: z.number().positive().optional(),
      maxOutputRetries: z.int().min(0).max(10).optional(),
    })
    .prefault({}),
  team: team.optional(),
  visibility: z.enum(['private', 'public']).optional(),
  whenBusy: whenBusy.optional(),
  schedules: z
    .array(scheduleRule.extend({ name: slug }))
    .max(MAX_SCHEDULES_PER_AGENT)
    .optional(),
});

export type Agent = z.infer<typeof agentShape>;

/** The inputs that an agent's templates name. */
export function placeholdersOf({ instructions, memory }: Agent): string[] {
  return [instructions, memory?.entity ?? ''].flatMap(placeholdersIn);
}

export const agentSchema = agentShape.superRefine((agent, context) => {
  const refuse = (path: PropertyKey[], message: string): void => context.addIssue({ code: 'custom', path, message });

  if (agent.inputs && agent.inputSchema) refuse(['inputSchema'], 'an agent has either inputs or inputSchema, not both');

  const declared = agent.inputSchema ? [...propertiesOf(agent.inputSchema).keys()] : Object.keys(agent.inputs ?? {});
  for (const name of new Set([...declared, ...placeholdersOf(agent)])) {
    if (BLOCKS.some((block) => block === name)) refuse(['inputs', name], 'is a reserved name; list it under accepts');
    if (name in Object.prototype) refuse(['inputs', name], 'is a reserved name');
  }

  const names = agent.tools.map((tool) => (tool.type === 'mcp' ? undefined : nameOf(tool)));
  names.forEach((name, index) => {
    if (name && names.indexOf(name) < index)
      refuse(['tools', index, 'name'], `another tool is already named "${name}"`);
  });

  agent.schedules?.forEach(({ name }, index, all) => {
    if (all.findIndex((other) => other.name === name) < index)
      refuse(['schedules', index, 'name'], `another schedule is already named "${name}"`);
  });
});

export function parseAgent(document: unknown): Agent {
  return parseOrRefuse(agentSchema, document, 'invalid_agent');
}

/** Whether it has tools that only its caller can run. */
export function needsClient({ tools }: Agent): boolean {
  return tools.some(({ type }) => type === 'function');
}

export function refuseClientTools(agent: Agent): void {
  if (!needsClient(agent)) return;
  throw new Refusal('tool_unavailable', 'The agent has function tools, whose results only the Stream-run API can take');
}
