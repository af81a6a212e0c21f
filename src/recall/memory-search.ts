import { RECALL_LIMITS } from '../domain/recall/memory.js';
import type { Memories, MemoryAddress } from '../store/recall/memories.js';
import type { DocumentRow } from '../store/recall/rows.js';
import { eventLoopYielder } from './event-loop.js';
import { KeywordIndex } from './keyword-index.js';

/**
 * The documents that fit a query best, and then the newest of the rest. A question about a person often shares no word
 * with what was noted of them, and a memory is small enough that the model can judge.
 */
export async function searchMemories(
  memories: Memories,
  addresses: MemoryAddress[],
  query: string,
  limit: number,
): Promise<{ documents: (DocumentRow & { isMatch: boolean })[]; total: number }> {
  const all = { limit: RECALL_LIMITS.documentsPerMemory };
  const pages = await Promise.all(addresses.map((address) => memories.listDocuments(address, all)));
  const newestFirst = pages.flatMap(({ rows }) => rows).sort((a, b) => b.createdAt.getTime() - a.createdAt.getTime());

  const index = new KeywordIndex();
  const maybeYield = eventLoopYielder();
  for (const { text } of newestFirst) {
    index.add(text);
    await maybeYield();
  }
  const ranked = await index.search(query, new Uint8Array(newestFirst.length).fill(1), limit);
  const matches = ranked.map(({ slot }) => newestFirst[slot] as DocumentRow);
  const shown = [...new Set([...matches, ...newestFirst])].slice(0, limit);
  return { documents: shown.map((row) => ({ ...row, isMatch: matches.includes(row) })), total: newestFirst.length };
}
