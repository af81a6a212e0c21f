import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Router } from 'express';
import { parseOrRefuse } from '../../../domain/json/parse.js';
import { textOfUpload } from '../../../files/upload-text.js';
import type { ApiContext } from '../../../http/api-context.js';
import { refuseOtherMethods } from '../../../http/errors.js';
import { readBody } from '../../../http/json-body.js';
import { readTextForm } from '../../../http/text-form.js';
import { readerOf, writerOf } from '../caller.js';
import { listOf, requestedPage } from '../lists.js';
import { FOR_KNOWLEDGE, fileFilters, fileView, newFile, type UploadLink, uploadLinkQuery } from './file-shapes.js';

/** The two ways to upload a file for a datasource: a small one in JSON, and any through a link. */
export function addFileRoutes(router: Router, { recall, scratch, extractor, publicUrl }: ApiContext): void {
  const { files, knowledgeBases } = recall;

  router.get('/files', async (req, res) => {
    const filters = parseOrRefuse(fileFilters, req.query);
    res.json(await listOf(await files.list(readerOf(res), requestedPage(req), filters.purpose), fileView));
  });

  router.post('/files', async (req, res) => {
    const workspaceId = writerOf(res);
    const { filename: name, content, content_type, purpose } = await readBody(req, newFile);
    const upload = await scratch.use(async (folder) => {
      const path = join(folder, 'file');
      await writeFile(path, content, 'base64');
      return textOfUpload({ name, declaredType: content_type, path }, extractor);
    });
    const { row } = await files.reserve({ workspaceId, name, purpose });
    res.json({ file: fileView(await files.fill(row, upload)) });
  });

  router.get('/files/:id', async (req, res) => {
    res.json({ file: fileView(await files.get(readerOf(res), req.params.id)) });
  });

  router.delete('/files/:id', async (req, res) => {
    await files.remove(await files.get(writerOf(res), req.params.id));
    res.json({});
  });

  router.get('/knowledge/:base/upload-file', async (req, res) => {
    const { workspaceId } = await knowledgeBases.get(writerOf(res), req.params.base);
    const { fileName: name } = parseOrRefuse(uploadLinkQuery, req.query);
    const { row, token } = await files.reserve({ workspaceId, name, purpose: FOR_KNOWLEDGE });
    const postPolicy = { postURL: `${publicUrl}/v2/uploads/${row._id}/${token}`, formData: {} };
    res.json({ fileId: row._id, objectName: row._id, postPolicy } satisfies UploadLink);
  });
}

/** Where an upload link leads. It needs no key: its secret is good for one file, within an hour. */
export function uploadRoutes(context: ApiContext): Router {
  const { files } = context.recall;
  const router = Router();
  router.post('/uploads/:id/:token', async (req, res) => {
    const row = await files.reserved(req.params.id, req.params.token);
    await files.fill(row, await readTextForm(context, req, res, row.name));
    res.status(204).end();
  });
  return refuseOtherMethods(router);
}
