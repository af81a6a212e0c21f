import { z } from 'zod';
import { everyTool } from './common-keys.js';

/** They have no keys of their own: the agent's `memory` and `knowledgeBases` say what they reach. */
export const recallTools = [
  z.strictObject({ type: z.literal('retrieve_memory_stores'), ...everyTool }),
  z.strictObject({ type: z.literal('query_memory_store'), ...everyTool }),
  z.strictObject({ type: z.literal('write_memory_store'), ...everyTool }),
  z.strictObject({ type: z.literal('delete_memory_document'), ...everyTool }),
  z.strictObject({ type: z.literal('retrieve_knowledge_bases'), ...everyTool }),
  z.strictObject({ type: z.literal('query_knowledge_base'), ...everyTool }),
] as const;

export type RecallToolType = z.infer<(typeof recallTools)[number]>['type'];

export function changesMemory({ type }: { type: string }): boolean {
  return type === 'write_memory_store' || type === 'delete_memory_document';
}
