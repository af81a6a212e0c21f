import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import { textOfUpload } from '../../../files/upload-text.js';
import type { ApiContext } from '../../../http/api-context.js';
import { onlyAllow } from '../../../http/errors.js';
import { readJsonBody } from '../../../http/json-body.js';
import { readTextForm } from '../../../http/text-form.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, pageAskedIn } from '../lists.js';
import { FOR_KNOWLEDGE, fileFilters, fileView, newFile, type UploadLink, uploadLinkQuery } from './file-shapes.js';

/** The two ways to upload a file for a datasource: a small one in JSON, and any through a link. */
export function fileRoutes({ recall, scratch, extractor, publicUrl }: ApiContext): Router {
  const { files, knowledgeBases } = recall;
  const router = Router();

  router
    .route('/files')
    .get(async (req, res) => {
      const filters = parseOrRefuse(fileFilters, req.query);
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
      const { fileName: name } = parseOrRefuse(uploadLinkQuery, req.query);
      const { row, token } = await files.reserve({ workspaceId, name, purpose: FOR_KNOWLEDGE });
      const postPolicy = { postURL: `${publicUrl}/v2/uploads/${row._id}/${token}`, formData: {} };
      res.json({ fileId: row._id, objectName: row._id, postPolicy } satisfies UploadLink);
    })
    .all(onlyAllow('GET'));

  return router;
}

/** Where an upload link leads. It needs no key: its secret is good for one file, within an hour. */
export function uploadRoutes(context: ApiContext): Router {
  const { files } = context.recall;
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
