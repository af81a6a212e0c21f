import { readFile, stat } from 'node:fs/promises';
import type { Extractor } from './extract/extractor.js';
import { ALL_FILES, fileRefusal } from './upload-policy.js';
import { checkUploads, type Upload } from './uploads.js';

export interface UploadedText {
  name: string;
  /** The size of the file as it was sent. */
  bytes: number;
  text: string;
  /** What is missing from the text, or in doubt. */
  note?: string;
}

/** Extracts the text of an upload whose other content isn't kept. A file with no text is refused. */
export async function textOfUpload(upload: Upload, extractor: Extractor): Promise<UploadedText> {
  const { name, path } = upload;
  const [{ file, blobs } = {}] = await checkUploads([upload], ALL_FILES, extractor);
  // A web page is of the kind `text`, but only its words are wanted.
  const isPlain = file?.kind === 'text' && !/html/.test(file.contentType);
  const source = blobs?.find(({ hash }) => hash === (isPlain ? file.content : file?.extracted)?.hash);
  const text = source && (await readFile(source.path, 'utf8'));
  if (text?.trim()) return { name, bytes: (await stat(path)).size, text, note: file?.note };
  const why = file?.note ?? 'Send text, HTML, PDF, Word, Excel or PowerPoint.';
  throw fileRefusal('unsupported_type', `"${name}" has no text that can be read. ${why}`);
}
