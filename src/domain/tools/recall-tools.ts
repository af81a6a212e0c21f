import { z } from 'zod';
import { everyTool } from './common-keys.js';
import { IDEMPOTENT, PURE, toolType } from './tool-type.js';

/** They have no keys of their own: the agent's `memory` and `knowledgeBases` say what they reach. */
export const recallTools = [
  toolType(z.strictObject({ type: z.literal('retrieve_memory_stores'), ...everyTool }), PURE),
  toolType(z.strictObject({ type: z.literal('query_memory_store'), ...everyTool }), PURE),
  toolType(z.strictObject({ type: z.literal('write_memory_store'), ...everyTool }), IDEMPOTENT),
  toolType(z.strictObject({ type: z.literal('delete_memory_document'), ...everyTool }), IDEMPOTENT),
  toolType(z.strictObject({ type: z.literal('retrieve_knowledge_bases'), ...everyTool }), PURE),
  toolType(z.strictObject({ type: z.literal('query_knowledge_base'), ...everyTool }), PURE),
] as const;

export type RecallToolType = z.infer<(typeof recallTools)[number]['schema']>['type'];
