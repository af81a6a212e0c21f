import { promisify } from 'node:util';
import { brotliDecompress, constants, gunzip, inflate, inflateRaw } from 'node:zlib';
import { megabytes } from '../../domain/bytes.js';
import { codeOf, messageOf } from '../../domain/errors.js';
import { MAX_BODY_BYTES } from './egress.js';

export const ACCEPT_ENCODING = 'gzip, deflate, br';

/** Servers apply at most two encodings, and each costs a pass over the whole body. */
const MAX_CODINGS = 3;

/** Undoes a `Content-Encoding`, off the main thread and within the size limit. A body cut short gives its start. */
export async function decompress(body: Buffer, contentEncoding: string): Promise<Buffer> {
  const codings = contentEncoding.toLowerCase().match(/[^\s,]+/g) ?? [];
  if (codings.length > MAX_CODINGS) throw new Error(`it is compressed ${codings.length} times over`);
  let bytes = body;
  for (const coding of codings.reverse()) {
    bytes = await decodeOnce(coding, bytes).catch((error) => {
      throw new Error(
        codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
          ? `it unpacks to over the limit of ${megabytes(MAX_BODY_BYTES)}`
          : `its ${coding} compression can't be undone (${messageOf(error)})`,
      );
    });
  }
  return bytes;
}

async function decodeOnce(coding: string, bytes: Buffer): Promise<Buffer> {
  const options = { maxOutputLength: MAX_BODY_BYTES, finishFlush: constants.Z_SYNC_FLUSH };
  switch (coding) {
    case 'gzip':
    case 'x-gzip':
      return promisify(gunzip)(bytes, options);
    case 'deflate':
      // The standard asks for zlib's wrapper, whose first byte ends in 8. Some servers leave it out.
      return promisify(((bytes[0] ?? 0) & 0x0f) === 8 ? inflate : inflateRaw)(bytes, options);
    case 'br':
      return promisify(brotliDecompress)(bytes, { ...options, finishFlush: constants.BROTLI_OPERATION_FLUSH });
    case 'zstd':
    case 'compress':
      throw new Error('it was not asked for');
    default:
      // "identity", or a mistake such as "utf-8", which browsers pass over too.
      return bytes;
  }
}
