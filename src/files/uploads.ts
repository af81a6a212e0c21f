import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { PromptFile } from '../domain/agent/prompt.js';
import type { BlobRef } from '../domain/transcript/file.js';
import { refOfFile } from '../store/blobs/run-blobs.js';
import { SNIFF_BYTES } from './content-type.js';
import type { DocumentFormat } from './extract/document.js';
import { notes } from './extract/extraction.js';
import type { Extractor } from './extract/extractor.js';
import { OverLimit } from './extract/limits.js';
import type { ScratchBlob } from './extract/scratch-blob.js';
import { fileNamer } from './file-names.js';
import { identify } from './identify.js';
import { checkSize, fileRefusal, type UploadPolicy } from './upload-policy.js';

/** A file as it arrived, in a scratch folder. */
export interface Upload {
  name: string;
  declaredType: string;
  path: string;
}

/** A file that has passed every check, and the scratch files that hold its blobs. */
export interface CheckedUpload {
  file: PromptFile;
  blobs: { hash: string; path: string }[];
}

/** An upload whose kind is settled, and the scratch file that its text is to be extracted from, if any. */
interface IdentifiedUpload extends CheckedUpload {
  source?: { path: string; format: DocumentFormat };
}

/**
 * Identifies each upload and extracts its text, or refuses them all if one is invalid. Types and sizes are checked
 * for all before any is parsed, so that such a refusal comes at once.
 */
export async function checkUploads(
  uploads: Upload[],
  policy: UploadPolicy,
  extractor: Extractor,
): Promise<CheckedUpload[]> {
  const nameFor = fileNamer();
  const admitted: IdentifiedUpload[] = [];
  for (const upload of uploads) admitted.push(await identifyUpload(upload, nameFor(upload.name), policy, extractor));
  // One at a time, so that a request with many documents leaves parsers free for others.
  const checked: CheckedUpload[] = [];
  for (const upload of admitted) checked.push(await withText(upload, extractor));
  return checked;
}

async function identifyUpload(
  upload: Upload,
  storedName: string,
  policy: UploadPolicy,
  extractor: Extractor,
): Promise<IdentifiedUpload> {
  const { name, path } = upload;
  const { size } = await stat(path);
  if (size === 0) throw fileRefusal('empty', `"${name}" is empty`);
  const { textType, other } = await identify(
    upload,
    await buffer(createReadStream(path, { end: SNIFF_BYTES })),
    policy,
  );
  const sent = await refOfFile(path);
  const blobs = [{ hash: sent.hash, path }];

  if (textType) checkSize(policy, name, 'text', size);
  const isHtml = /^text\/html$|xhtml/.test(textType ?? '');
  const text = textType && (await extractor.convertText(path, size, isHtml));
  if (text) {
    const { utf8, preview, note } = text;
    if (preview === '') throw fileRefusal('empty', `"${name}" is empty`);
    const contents = utf8 ? { content: addBlob(utf8, blobs), original: sent } : { content: sent };
    const file: PromptFile = { name, storedName, kind: 'text', contentType: textType, ...contents, preview, note };
    return { file, blobs, ...(isHtml && { source: { path: utf8?.path ?? path, format: 'html' } }) };
  }

  const { kind, contentType } = other();
  checkSize(policy, name, kind, size);
  const format = kind === 'pdf' ? kind : kind === 'document' && 'office';
  return {
    file: { name, storedName, kind, contentType, content: sent },
    blobs,
    ...(format && { source: { path, format } }),
  };
}

async function withText({ file, blobs, source }: IdentifiedUpload, extractor: Extractor): Promise<CheckedUpload> {
  if (!source) return { file, blobs };
  const { text, sheets, note, preview, pages, unreadable, contentType } = await extractor
    .extractDocument(source.path, source.format)
    .catch((error) => {
      throw error instanceof OverLimit ? fileRefusal('too_large', `"${file.name}" ${error.message}`) : error;
    });
  const nameFor = fileNamer();
  const extracted: PromptFile = {
    ...file,
    contentType: contentType ?? file.contentType,
    extracted: text && addBlob(text, blobs),
    sheets: sheets?.map(({ name, csv }) => ({ storedName: nameFor(`${name}.csv`), content: addBlob(csv, blobs) })),
    preview: preview ?? file.preview,
    note: notes(file.note, note),
    pages,
    unreadable,
  };
  return { file: extracted, blobs };
}

function addBlob({ ref, path }: ScratchBlob, blobs: CheckedUpload['blobs']): BlobRef {
  blobs.push({ hash: ref.hash, path });
  return ref;
}
