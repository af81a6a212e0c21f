import { Refusal } from '../../domain/errors.js';
import { RECALL_LIMITS } from '../../domain/recall/memory.js';
import { searchMemories } from '../../recall/memory-search.js';
import type { MemoryAddress } from '../../store/recall/memories.js';
import type { CallContext, Tool } from '../tool.js';
import { keysOf, type RecallDependencies, recallTool, selectByName, summaryOf } from './recall-tool.js';

/** The entity and the workspace come from the run's plan, so nothing that a model says can reach another's memory. */
async function memoriesOf(
  { store }: RecallDependencies,
  context: CallContext,
  name?: string,
): Promise<MemoryAddress[]> {
  const { reach, entityId = '' } = context.plan;
  const workspaceId = await context.workspaceId();
  const stores = selectByName(await store.memoryStores.byIds(reach?.storeIds ?? []), name, 'memory store');
  return stores.map((row) => ({ store: row, workspaceId, entityId }));
}

export function retrieveMemoryStores({ store }: RecallDependencies): Tool {
  return recallTool({
    description: 'Lists the memory stores that you can use, and what each is for.',
    answer: async (_args, { plan }) => ({
      stores: (await store.memoryStores.byIds(plan.reach?.storeIds ?? [])).map(summaryOf),
    }),
  });
}

export function queryMemoryStore(dependencies: RecallDependencies): Tool {
  return recallTool<{ query?: string; store?: string; limit: number }>({
    description:
      'Recalls what was noted in earlier conversations: first the notes that share words with the query, then the newest.',
    properties: {
      query: { type: 'string', maxLength: RECALL_LIMITS.queryChars, description: 'Words to look for.' },
      store: { type: 'string', description: "A store's key. Leave it out to look in all." },
      limit: { type: 'integer', minimum: 1, maximum: 50, default: 10 },
    },
    async answer({ query = '', store, limit }, context) {
      const addresses = await memoriesOf(dependencies, context, store);
      const { documents, total } = await searchMemories(dependencies.store.memories, addresses, query, limit);
      const keys = new Map(addresses.map(({ store }) => [store._id, store.key]));
      return {
        documents: documents.map(({ _id, storeId, text, updatedAt, isMatch }) => ({
          id: _id,
          store: keys.get(storeId),
          text,
          written: updatedAt,
          matches: isMatch,
        })),
        total,
      };
    },
  });
}

export function writeMemoryStore(dependencies: RecallDependencies): Tool {
  return recallTool<{ text: string; store?: string }>({
    description: 'Notes one fact for later conversations. To correct a note, delete it and write a new one.',
    properties: {
      text: {
        type: 'string',
        pattern: '\\S',
        maxLength: RECALL_LIMITS.documentChars,
        description: 'The fact, complete in itself.',
      },
      store: { type: 'string', description: "A store's key. It is needed only if there are several." },
    },
    required: ['text'],
    async answer({ text, store }, context) {
      const addresses = await memoriesOf(dependencies, context, store);
      if (addresses.length > 1) {
        throw new Refusal('invalid_request', `Name the store: one of ${keysOf(addresses.map(({ store }) => store))}`);
      }
      const address = addresses[0] as MemoryAddress;
      const { _id } = await dependencies.store.memories.write(address, text, undefined, context.callId);
      return { id: _id, store: address.store.key };
    },
  });
}

export function deleteMemoryDocument(dependencies: RecallDependencies): Tool {
  return recallTool<{ id: string }>({
    description: 'Deletes a note from memory, for good.',
    properties: {
      id: { type: 'string', maxLength: 100, description: "The note's id, as a query or a write gave it." },
    },
    required: ['id'],
    async answer({ id }, context) {
      for (const address of await memoriesOf(dependencies, context)) {
        if (await dependencies.store.memories.erase(address, id)) return { id, deleted: true };
      }
      throw new Refusal('not_found', `There is no note with the id "${id}"`);
    },
  });
}
