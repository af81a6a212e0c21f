import type { FileHandle } from 'node:fs/promises';
import { pipeline as connect } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { mongo } from 'mongoose';
import { z } from 'zod';
import { MB } from '../../domain/bytes.js';
import { messageOf, SetupError } from '../../domain/errors.js';

/*
 * A backup is a gzip of BSON documents, as mongodump's archive is: a header, the collections' rows, the blobs in pieces,
 * and a trailer. Nothing needs its size known beforehand, and gzip's checksum covers all of it.
 */

export const ARCHIVE_VERSION = 1;

/** Rows and blobs are cut at about this size. A single row may be as large as MongoDB allows. */
export const ENTRY_BYTES = MB;
const MAX_ENTRY_BYTES = 17 * 1024 * 1024;

/** An owner's folder and a hash. A key becomes a path, and one like this can't climb out of the blobs' folder. */
export const BLOB_KEY = /^\w+\/[\w-]+\/\w+$/;

const bytes = z.instanceof(Uint8Array);

const entry = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('holdfast-backup'),
    version: z.number(),
    /** That of the stored data. */
    format: z.number(),
    takenAt: z.date(),
    keys: z.object({ admin: z.string().optional(), secret: z.string().optional(), fallback: z.string().optional() }),
  }),
  z.object({ type: z.literal('rows'), collection: z.string(), rows: z.array(bytes) }),
  z.object({ type: z.literal('blob'), key: z.string().regex(BLOB_KEY), bytes, isLast: z.boolean() }),
  /** `deleted` has the folders of blobs whose owners were deleted while the backup was made. */
  z.object({ type: z.literal('end'), deleted: z.array(z.string()) }),
]);

export type Entry = z.infer<typeof entry>;
export type Header = Extract<Entry, { type: 'holdfast-backup' }>;

export async function writeArchive(
  file: FileHandle,
  entries: AsyncIterable<Entry>,
  signal: AbortSignal,
): Promise<void> {
  async function* serialized(): AsyncGenerator<Uint8Array> {
    for await (const each of entries) yield mongo.BSON.serialize(each, { ignoreUndefined: true });
  }
  const write = async (chunks: AsyncIterable<Buffer>): Promise<void> => {
    for await (const chunk of chunks) await file.writeFile(chunk);
  };
  // The database's snapshot lasts only so long, so speed counts for more than size.
  await pipeline(serialized, createGzip({ level: 1, chunkSize: MB }), write, { signal });
}

/** Its entries in order. It ends without a throw only if the archive is whole. */
export async function* readArchive(file: FileHandle): AsyncGenerator<Entry> {
  let last: Entry | undefined;
  try {
    for await (const document of documentsOf(
      connect(chunksOf(file), createGunzip({ chunkSize: MB }), () => undefined),
    )) {
      const fields = mongo.BSON.deserialize(document, { promoteBuffers: true });
      if (!last && fields.version > ARCHIVE_VERSION)
        throw new SetupError('The backup is from a newer Holdfast. Upgrade.');
      const next = entry.safeParse(fields).data;
      if (!next || !mayFollow(last, next)) throw new Error('it holds something unexpected');
      last = next;
      yield next;
    }
    if (last?.type !== 'end') throw new Error('it ends early');
  } catch (error) {
    if (error instanceof SetupError) throw error;
    const fault = last ? 'The backup is damaged' : 'The file is damaged, or was not made by `holdfast backup`';
    throw new SetupError(`${fault}: ${messageOf(error)}.`);
  }
}

function mayFollow(last: Entry | undefined, next: Entry): boolean {
  if (last?.type === 'blob' && !last.isLast) return next.type === 'blob' && next.key === last.key;
  return last?.type !== 'end' && (next.type === 'holdfast-backup') === (last === undefined);
}

/** From the start, and leaving the file open, so that it can be read twice. */
async function* chunksOf(file: FileHandle): AsyncGenerator<Buffer> {
  for (let position = 0; ; ) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(MB), 0, MB, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** A BSON document begins with its length. */
async function* documentsOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 4) {
      const size = rest.readInt32LE();
      if (size < 5 || size > MAX_ENTRY_BYTES) throw new Error('it holds something unexpected');
      if (rest.length < size) break;
      yield rest.subarray(0, size);
      rest = rest.subarray(size);
    }
  }
  if (rest.length > 0) throw new Error('it ends early');
}
