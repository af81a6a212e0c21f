import { z } from 'zod';
import { RECALL_LIMITS } from '../../../domain/recall/memory.js';
import { type Chunking, chunksOf } from '../../../recall/chunking.js';
import { eventLoopYielder } from '../../../recall/event-loop.js';

/** The counts are of the whole file. */
const SHOWN = 200;

export const previewBody = z.object({
  chunks: z.array(z.object({ text: z.string() })),
  metadata: z.record(z.string(), z.int()),
});

export async function previewOf(text: string, chunking: Chunking): Promise<z.infer<typeof previewBody>> {
  const chunks = await chunksOf(text, chunking, RECALL_LIMITS.chunksPerBase);
  const pace = eventLoopYielder();
  const count = async (pattern: RegExp): Promise<number> => {
    let found = 0;
    while (pattern.test(text)) if (++found % 10_000 === 0) await pace();
    return found;
  };
  return {
    chunks: chunks.slice(0, SHOWN).map((text) => ({ text })),
    metadata: {
      chunks_count: chunks.length,
      characters_count: text.length,
      words_count: await count(/\S+/g),
      sentences_count: await count(/[.!?](\s|$)|[。！？]/g),
      paragraphs_count: (await count(/\S[ \t]*\n[ \t]*\n\s*(?=\S)/g)) + 1,
      tokens_count: Math.ceil(text.length / 4),
    },
  };
}
