import { z } from 'zod';
import { metadataOf, metadataValue, sourceName } from '../../../domain/recall/knowledge.js';
import { RECALL_LIMITS, recallKey, textUpTo } from '../../../domain/recall/memory.js';
import { type Chunking, DEFAULT_CHUNKING } from '../../../recall/chunking.js';
import type { ChunkRow, DatasourceRow } from '../../../recall/records.js';
import { MAX_PAGE, queryText } from '../lists.js';
import { dated, datedView, description, notImplemented } from '../recall-shapes.js';

const MAX_CHUNKS_A_REQUEST = 100;

/** A change is done before it is answered, so all that can be read is `completed`. */
const status = z.enum(['pending', 'processing', 'completed', 'failed', 'queued']);
const includesCompleted = z
  .union([status, z.array(status)], `must be of ${status.options.join(', ')}`)
  .transform((wanted) => [wanted].flat().includes('completed'))
  .default(true);

export const listFilters = z.object({ q: queryText.optional(), status: includesCompleted });

const bySize = z
  .strictObject({
    type: z.literal('advanced'),
    chunk_max_characters: z.int().min(20).max(RECALL_LIMITS.chunkChars).default(500),
    chunk_overlap: z.int().min(0).default(0),
  })
  .refine((given) => given.chunk_overlap * 2 <= given.chunk_max_characters, {
    path: ['chunk_overlap'],
    error: 'must be at most half of chunk_max_characters',
  });

const chunkingOptions = z
  .strictObject({
    chunking_configuration: z
      .discriminatedUnion(
        'type',
        [z.strictObject({ type: z.literal('default') }), bySize],
        'must be "default" or "advanced"',
      )
      .optional(),
    chunking_cleanup_options: z.record(z.string(), notImplemented('cleaning text is')).optional(),
  })
  .transform(
    ({ chunking_configuration: given }): Chunking =>
      given?.type === 'advanced'
        ? { size: given.chunk_max_characters, overlap: given.chunk_overlap }
        : DEFAULT_CHUNKING,
  )
  .prefault({});

export const datasourceChanges = z.strictObject({
  display_name: sourceName.optional(),
  description: description.nullish(),
});

export const newDatasource = datasourceChanges
  .extend({
    id: recallKey.optional(),
    file_id: z.string().optional(),
    attachment: z.strictObject({ id: z.string().optional(), object_name: z.string().optional() }).optional(),
    text: z.string().regex(/\S/, 'must not be empty').optional(),
    chunking_options: chunkingOptions,
    /** Counts that a caller has made, which aren't kept. */
    metadata: z.record(z.string(), z.number()).optional(),
  })
  .transform(({ file_id, attachment, ...rest }) => ({
    ...rest,
    fileId: file_id ?? attachment?.id ?? attachment?.object_name,
  }))
  .refine(({ fileId, text }) => fileId === undefined || text === undefined, 'Give file_id or text, not both');

export const previewRequest = z.strictObject({ file_id: z.string(), chunking_options: chunkingOptions });

const metadata = metadataOf(metadataValue);

const chunk = z.strictObject({
  text: textUpTo(RECALL_LIMITS.chunkChars),
  metadata: metadata.optional(),
  embedding: z.array(z.number()).min(1).max(RECALL_LIMITS.dimensions).optional(),
});

export const newChunks = z
  .array(chunk.extend({ _id: recallKey.optional() }).transform(({ _id, ...given }) => ({ ...given, id: _id })))
  .min(1)
  .max(MAX_CHUNKS_A_REQUEST);
export const chunkChanges = chunk.partial();
export const chunkSwitch = z.strictObject({ enabled: z.boolean() });
export const chunkIds = z.strictObject({ chunk_ids: z.array(z.string()).min(1).max(MAX_CHUNKS_A_REQUEST) });

export const chunkFilters = z.strictObject({ ...listFilters.shape, enabled: z.boolean().optional() });
export const chunkPage = chunkFilters.extend({
  limit: z.int().min(1).max(MAX_PAGE).default(100),
  page: z.int().min(1).max(RECALL_LIMITS.chunksPerBase).default(1),
});

const attempt = z.object({
  id: z.string(),
  started_at: z.string(),
  errors: z.array(z.object({ message: z.string() })),
});

export const datasourceBody = dated.extend({
  knowledge_id: z.string(),
  display_name: z.string(),
  description: description.nullable(),
  file_id: z.string().nullable(),
  status,
  chunks_count: z.int(),
  processing_attempts: z.array(attempt),
});

export const chunkBody = dated.extend({ text: z.string(), metadata, enabled: z.boolean(), status });

export const processingStatus = z.object({
  total_queued: z.int(),
  total_completed: z.int(),
  total_passed: z.int(),
  total_failed: z.int(),
  overall_total_processing: z.int(),
  chunks_processing_attempts: z.array(attempt),
  datasource_processing_attempts: z.array(attempt),
});
export type ProcessingStatus = z.infer<typeof processingStatus>;

export const chunkCount = z.object({ count: z.int() });
export type ChunkCount = z.infer<typeof chunkCount>;

export const chunksDeleted = z.object({ deleted_count: z.int(), failed_ids: z.array(z.string()) });
export type ChunksDeleted = z.infer<typeof chunksDeleted>;

export function datasourceView(row: DatasourceRow, chunks: number): z.infer<typeof datasourceBody> {
  const dates = datedView(row);
  return {
    ...dates,
    knowledge_id: row.baseId,
    display_name: row.name,
    description: row.description,
    file_id: row.fileId,
    status: 'completed',
    chunks_count: chunks,
    processing_attempts: row.note ? [{ id: row._id, started_at: dates.created, errors: [{ message: row.note }] }] : [],
  };
}

export function chunkView(row: ChunkRow): z.infer<typeof chunkBody> {
  const { text, enabled } = row;
  return { ...datedView(row), text, metadata: JSON.parse(row.metadata), enabled, status: 'completed' };
}
