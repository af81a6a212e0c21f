import { pipeline } from 'node:stream/promises';
import { type Response, Router } from 'express';
import { attachment } from '../domain/attachment.js';
import { Refusal } from '../domain/errors.js';
import type { FileDownload } from '../runs/service.js';
import type { ApiContext } from './api-context.js';
import { refuseOtherMethods } from './errors.js';

/** A model wrote these bytes. As an attachment, and sandboxed, they can't run on this origin. */
export async function sendDownload(res: Response, download: FileDownload): Promise<void> {
  res.setHeader('Content-Type', download.contentType);
  res.setHeader('Content-Disposition', attachment(download.filename));
  res.setHeader('Content-Security-Policy', "default-src 'none'; sandbox");
  res.setHeader('Content-Length', download.size);
  await pipeline(download.body, res);
}

/** Serves the signed links of blobs on disk. The signature is the only credential. */
export function downloadRoutes({ runs }: ApiContext): Router {
  const router = Router();
  router.get('/v1/downloads/:token', async (req, res) => {
    const file = await runs.readSignedLink(req.params.token, String(req.query.expires), String(req.query.signature));
    if (!file)
      throw new Refusal('forbidden', "This link has expired or was altered; get a new one from the artifact's URL");
    await sendDownload(res, file);
  });
  return refuseOtherMethods(router);
}
