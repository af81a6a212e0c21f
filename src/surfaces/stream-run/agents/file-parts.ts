import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import { Refusal, rootCauseOf } from '../../../domain/errors.js';
import { ALL_FILES } from '../../../files/upload-policy.js';
import { type CheckedUpload, checkUploads, type Upload } from '../../../files/uploads.js';
import type { ApiContext } from '../../../http/api-context.js';
import type { SentFile, UserMessage } from './requests.js';

const DATA_URL = /^data:([^,]{0,300});base64,/i;

interface Content {
  bytes: Buffer;
  contentType?: string;
  name?: string;
}

/** Passes a message's files to `use`, decoded or fetched, and checked as any upload is. */
export async function withFiles<T>(
  context: ApiContext,
  { parts }: UserMessage,
  signal: AbortSignal,
  use: (uploads: CheckedUpload[]) => Promise<T>,
): Promise<T> {
  const files = parts.flatMap((part, at) => (part.kind === 'file' ? [{ file: part.file, at }] : []));
  if (files.length === 0) return use([]);

  return context.scratch.use(async (folder) => {
    const saving = files.map(async ({ file, at }, count): Promise<Upload> => {
      const { bytes, contentType, name } = await contentOf(context, file, `message.parts[${at}].file`, signal);
      const path = join(folder, String(at));
      await writeFile(path, bytes);
      const [declaredType = ''] = (file.mimeType ?? contentType ?? '').toLowerCase().split(';');
      return { name: file.name || name || `file-${count + 1}`, declaredType: declaredType.trim(), path };
    });
    // None may still be writing when the folder is removed.
    await Promise.allSettled(saving);
    return use(await checkUploads(await Promise.all(saving), ALL_FILES, context.extractor));
  });
}

async function contentOf(
  { download }: ApiContext,
  { bytes, uri = '' }: SentFile,
  field: string,
  signal: AbortSignal,
): Promise<Content> {
  if (bytes !== undefined) return decode(bytes, `${field}.bytes`);
  if (DATA_URL.test(uri)) return decode(uri, `${field}.uri`);
  if (!/^https?:\/\//i.test(uri) || !URL.canParse(uri)) {
    throw new Refusal('invalid_file', `${field}.uri: must be an http:// or https:// URL, or a data: URL in Base64`);
  }
  const url = new URL(uri);
  try {
    return { ...(await download(url, signal)), name: percentDecoded(url.pathname.split('/').at(-1) ?? '') };
  } catch (error) {
    signal.throwIfAborted();
    throw new Refusal('invalid_file', `${field}.uri: could not be fetched: ${rootCauseOf(error)}`);
  }
}

/** Node's decoder skips what it can't read and stops at padding, which would pass a damaged file off as whole. */
function decode(text: string, field: string): Content {
  const [prefix = '', contentType] = DATA_URL.exec(text) ?? [];
  const base64 = text.slice(prefix.length);
  if (/[^\w+/=\s-]|=\s*[^=\s]/.test(base64)) throw new Refusal('invalid_file', `${field}: is not valid Base64`);
  return { bytes: Buffer.from(base64, 'base64'), contentType };
}
