import { z } from 'zod';
import { asText, fillTemplate } from '../agent/template.js';
import { Refusal } from '../errors.js';
import type { JsonObject } from '../json/json.js';

export const RECALL_LIMITS = {
  documentsPerMemory: 1_000,
  documentChars: 4_000,
  chunksPerBase: 100_000,
  chunkChars: 8_000,
  dimensions: 4_096,
  metadataChars: 2_000,
  queryChars: 2_000,
  hits: 100,
};

/** The key or the id of a memory store or a knowledge base. */
export const recallKey = z
  .string()
  .regex(
    /^[A-Za-z0-9][\w.-]{0,254}$/,
    'must be 1 to 255 letters, digits, "_", "." or "-", starting with a letter or digit',
  );

export function textUpTo(most: number): z.ZodString {
  return z.string().max(most).regex(/\S/, 'must not be empty');
}

export const entityId = textUpTo(255);

/** The agent file's `memory`. The entity is whom the memories are about, as a template on the inputs. */
export const agentMemory = z.strictObject({ stores: z.array(recallKey).max(20), entity: entityId.optional() });
export const agentKnowledge = z.array(recallKey).max(20);

/** The ids of what a run may reach. A store that is made later under the same key is another store. */
export const reach = z.object({ storeIds: z.array(z.string()), baseIds: z.array(z.string()) });
export type RecallScope = z.infer<typeof reach>;

/** Whose memory a run uses. With no entity it is refused, since one memory for all would show each user the others'. */
export function entityOf(
  memory: z.infer<typeof agentMemory> | undefined,
  inputs: JsonObject,
  given: string | undefined,
): string | undefined {
  // An agent with no memory still hands the entity on to its team.
  if (!memory?.stores.length) return given;
  const refuse = (cause: string): never => {
    throw new Refusal('invalid_request', `The agent keeps memory for each entity, and ${cause}`);
  };
  const inputText = (name: string): string => {
    const text = asText((Object.hasOwn(inputs, name) ? inputs[name] : undefined) ?? '');
    return text.trim() ? text : refuse(`the input "${name}", which names it, has no value`);
  };
  const template = memory.entity;
  const entity = given ?? (template && fillTemplate(template, inputText));
  if (entity === undefined) refuse('none is named: set memory.entity in its file, or send memory.entity_id');
  return entityId.safeParse(entity).data ?? refuse("an entity's id must have 1 to 255 characters");
}
