import { z } from 'zod';
import { sourceName } from '../../../domain/recall/knowledge.js';
import type { FileRow } from '../../../recall/records.js';
import { queryText } from '../lists.js';

export const FOR_KNOWLEDGE = 'FILE_PURPOSE_KNOWLEDGE_DATASOURCE';

/** Only a file's text is kept, which serves no other purpose. */
const purpose = z.enum([FOR_KNOWLEDGE, 'FILE_PURPOSE_RETRIEVAL', 'FILE_PURPOSE_UNSPECIFIED']);

export const newFile = z.strictObject({
  filename: sourceName,
  content: z.string().regex(/^[\w+/\s-]*(=[=\s]*)?$/, 'must be base64'),
  content_type: z.string().default(''),
  purpose: purpose.default(FOR_KNOWLEDGE),
  project_id: z.string().optional(),
});

export const fileBody = z.object({
  file_id: z.string(),
  file_name: z.string(),
  purpose: z.string(),
  bytes: z.string(),
  created_at: z.iso.datetime(),
  project_id: z.string(),
});

export const oneFile = z.object({ file: fileBody });
export const fileFilters = z.object({ purpose: queryText.optional() });

export const uploadLinkQuery = z.object({ fileName: sourceName });
export const uploadLink = z.object({
  fileId: z.string(),
  objectName: z.string(),
  postPolicy: z.object({ postURL: z.url(), formData: z.object({}) }),
});
export type UploadLink = z.infer<typeof uploadLink>;

export function fileView({ _id, name, purpose, bytes, createdAt, workspaceId }: FileRow): z.infer<typeof fileBody> {
  const created_at = createdAt.toISOString();
  return { file_id: _id, file_name: name, purpose, bytes: String(bytes), created_at, project_id: workspaceId };
}
