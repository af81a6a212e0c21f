import type { Request, Response } from 'express';
import { z } from 'zod';
import { Refusal } from '../domain/errors.js';
import { ALL_FILES } from '../files/upload-policy.js';
import { textOfUpload, type UploadedText } from '../files/upload-text.js';
import type { ApiContext } from './api-context.js';
import { readForm } from './multipart.js';

export const textForm = z.object({ file: z.file() });

/** The text of the one file that a form has in its part `file`. `name` stands in for the name that it was sent under. */
export function readTextForm(
  { scratch, extractor }: ApiContext,
  req: Request,
  res: Response,
  name?: string,
): Promise<UploadedText> {
  const notOne = new Refusal('invalid_request', 'Send a multipart form with one file, in the part "file"');
  if (!req.is('multipart')) throw notOne;
  return scratch.use(async (folder) => {
    const { uploads } = await readForm(req, res, { textParts: [], filePart: 'file', policy: ALL_FILES }, folder);
    const [upload] = uploads;
    if (!upload || uploads.length > 1) throw notOne;
    return textOfUpload({ ...upload, name: name ?? upload.name }, extractor);
  });
}
