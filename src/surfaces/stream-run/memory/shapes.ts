import { z } from 'zod';
import { metadataOf } from '../../../domain/recall/knowledge.js';
import { entityId, RECALL_LIMITS, recallKey, textUpTo } from '../../../domain/recall/memory.js';
import { instant } from '../../../http/query.js';
import type { DocumentRow, MemoryRow, MemoryStoreRow } from '../../../recall/records.js';
import { queryText } from '../lists.js';
import { dated, datedView, description, path } from '../recall-shapes.js';

const MAX_TTL_SECONDS = 100 * 365 * 86_400;

const metadata = metadataOf(z.string());
const asJson = metadata.transform((value) => JSON.stringify(value)).optional();
const embeddingConfig = z.strictObject({ model: z.string().max(200) });

export const storeChanges = z.strictObject({
  description: description.optional(),
  path: path.optional(),
  ttl: z.number().min(0).max(MAX_TTL_SECONDS).nullish(),
  project_id: z.string().optional(),
});
export const newStore = storeChanges.extend({ key: recallKey, embedding_config: embeddingConfig.optional() });

export const newMemory = z.strictObject({ entity_id: entityId });
export const memoryChanges = z.strictObject({ metadata: asJson });
export const memoryFilters = z.object({ q: queryText.optional() });

export const newDocument = z.strictObject({ text: textUpTo(RECALL_LIMITS.documentChars), metadata: asJson });
export const documentChanges = newDocument.partial();

export const documentFilters = z.object({ updated_after: instant.optional(), updated_before: instant.optional() });

export const storeBody = dated.extend({
  key: z.string(),
  description,
  path,
  ttl: z.number().nullable(),
  embedding_config: embeddingConfig,
});

const inStore = dated.extend({ store_id: z.string(), workspace_id: z.string(), metadata });
export const memoryBody = inStore.extend({ entity_id: z.string(), documents_count: z.int() });
export const documentBody = inStore.extend({ memory_id: z.string(), text: z.string() });

export function storeView(row: MemoryStoreRow): z.infer<typeof storeBody> {
  const { key, description, path, ttlSeconds: ttl, embeddingModel } = row;
  return { ...datedView(row), key, description, path, ttl, embedding_config: { model: embeddingModel ?? 'none' } };
}

export function memoryView(row: MemoryRow, documents: number): z.infer<typeof memoryBody> {
  return { ...inStoreView(row, row.workspaceId), entity_id: row.entityId, documents_count: documents };
}

export function documentView(row: DocumentRow, workspaceId: string): z.infer<typeof documentBody> {
  return { ...inStoreView(row, workspaceId), memory_id: row.memoryId, text: row.text };
}

function inStoreView(row: MemoryRow | DocumentRow, workspaceId: string): z.infer<typeof inStore> {
  return { ...datedView(row), store_id: row.storeId, workspace_id: workspaceId, metadata: JSON.parse(row.metadata) };
}
