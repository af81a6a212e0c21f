import type { Agent } from '../domain/agent/agent.js';
import { Refusal } from '../domain/errors.js';
import type { RecallScope } from '../domain/recall/memory.js';
import type { Store } from '../store/store.js';

/** Finds the memory stores and knowledge bases that an agent declares, and refuses one that its owner doesn't have. */
export async function resolveRecallScope(
  store: Pick<Store, 'memoryStores' | 'knowledgeBases'>,
  ownerId: string,
  { memory, knowledgeBases }: Agent,
): Promise<RecallScope | undefined> {
  if (!memory && !knowledgeBases) return undefined;
  const idsOf = async (among: Store['memoryStores' | 'knowledgeBases'], names: string[] = []): Promise<string[]> => {
    const ids = new Set<string>();
    for (const name of names) {
      const row = await among.find(ownerId, name);
      if (!row) throw new Refusal('tool_unavailable', `${among.kind} "${name}" does not exist in the workspace`);
      ids.add(row._id);
    }
    return [...ids];
  };
  return {
    storeIds: await idsOf(store.memoryStores, memory?.stores),
    baseIds: await idsOf(store.knowledgeBases, knowledgeBases),
  };
}
