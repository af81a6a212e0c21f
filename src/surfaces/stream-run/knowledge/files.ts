import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Router } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../../../domain/errors.js';
import { sourceName } from '../../../domain/knowledge.js';
import { textOfUpload } from '../../../files/upload-text.js';
import type { ApiContext } from '../../../http/api-context.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import { readTextForm } from '../../../http/text-form.js';
import type { FileRow } from '../../../store/recall/rows.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, pageAskedIn, queryText } from '../lists.js';

const FOR_KNOWLEDGE = 'FILE_PURPOSE_KNOWLEDGE_DATASOURCE';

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

function fileView({ _id, name, purpose, bytes, createdAt, workspaceId }: FileRow): z.infer<typeof fileBody> {
  const created_at = createdAt.toISOString();
  return { file_id: _id, file_name: name, purpose, bytes: String(bytes), created_at, project_id: workspaceId };
}

/** The two ways to upload a file for a datasource: a small one in JSON, and any through a link. */
export function fileRoutes({ engine, scratch, extractor, publicUrl }: ApiContext): Router {
  const { files, knowledgeBases } = engine.store;
  const router = Router();

  router
    .route('/files')
    .get(async (req, res) => {
      const filters = parseOrRefuse(z.object({ purpose: queryText.optional() }), req.query);
      res.json(await listOf(await files.list(readerOf(res), pageAskedIn(req), filters.purpose), fileView));
    })
    .post(async (req, res) => {
      const workspaceId = writerOf(res);
      const { filename: name, content, content_type, purpose } = parseOrRefuse(newFile, await readJsonBody(req));
      const upload = await scratch.use(async (folder) => {
        const path = join(folder, 'file');
        await writeFile(path, content, 'base64');
        return textOfUpload({ name, declaredType: content_type, path }, extractor);
      });
      const { row } = await files.reserve({ workspaceId, name, purpose });
      res.json({ file: fileView(await files.fill(row, upload)) });
    })
    .all(onlyAllow('GET', 'POST'));

  router
    .route('/files/:id')
    .get(async (req, res) => void res.json({ file: fileView(await files.get(readerOf(res), req.params.id)) }))
    .delete(async (req, res) => {
      await files.remove(await files.get(writerOf(res), req.params.id));
      res.json({});
    })
    .all(onlyAllow('GET', 'DELETE'));

  router
    .route('/knowledge/:base/upload-file')
    .get(async (req, res) => {
      const { workspaceId } = await knowledgeBases.get(writerOf(res), req.params.base);
      const { fileName: name } = parseOrRefuse(z.object({ fileName: sourceName }), req.query);
      const { row, token } = await files.reserve({ workspaceId, name, purpose: FOR_KNOWLEDGE });
      const postPolicy = { postURL: `${publicUrl}/v2/uploads/${row._id}/${token}`, formData: {} };
      res.json({ fileId: row._id, objectName: row._id, postPolicy });
    })
    .all(onlyAllow('GET'));

  return router;
}

/** Where an upload link leads. It needs no key: its secret is good for one file, within an hour. */
export function uploadRoutes(context: ApiContext): Router {
  const { files } = context.engine.store;
  const router = Router();
  router
    .route('/uploads/:id/:token')
    .post(async (req, res) => {
      const row = await files.reserved(req.params.id, req.params.token);
      await files.fill(row, await readTextForm(context, req, res, row.name));
      res.status(204).end();
    })
    .all(onlyAllow('POST'));
  return router;
}
