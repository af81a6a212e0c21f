import { writeFile } from 'node:fs/promises';
import type { BlobRef } from '../../domain/transcript/file.js';
import { refOf } from '../../store/blobs/run-blobs.js';

/** Bytes in a scratch file, on their way to blob storage. */
export interface ScratchBlob {
  ref: BlobRef;
  path: string;
}

export async function writeScratchBlob(path: string, bytes: Buffer): Promise<ScratchBlob> {
  await writeFile(path, bytes);
  return { ref: refOf(bytes), path };
}
