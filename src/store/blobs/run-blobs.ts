import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { messageOf, Unavailable } from '../../domain/errors.js';
import type { BlobRef } from '../../domain/transcript/file.js';
import type { BlobStore, Download } from './blob-store.js';

export class BlobMissing extends Error {
  override readonly name = 'BlobMissing';
}

export function refOf(bytes: Buffer): BlobRef {
  return { hash: createHash('sha256').update(bytes).digest('hex'), size: bytes.length };
}

export async function refOfFile(path: string): Promise<BlobRef> {
  const hash = createHash('sha256');
  let size = 0;
  for await (const chunk of createReadStream(path)) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { hash: hash.digest('hex'), size };
}

/** One run's blobs. Each is named by its content, so storing one again, after a crash or from a race, is harmless. */
export class RunBlobs {
  private readonly folder: string;

  constructor(
    private readonly store: BlobStore,
    readonly runId: string,
  ) {
    this.folder = `runs/${runId}`;
  }

  async putBytes(bytes: Buffer): Promise<BlobRef> {
    const ref = refOf(bytes);
    await this.store.put(this.keyOf(ref.hash), bytes);
    return ref;
  }

  async putFile(path: string, hash: string): Promise<void> {
    await this.putStream(createReadStream(path), hash);
  }

  async putStream(stream: Readable, hash: string): Promise<void> {
    // The store may not start reading at once. A fault before then reaches it when it does.
    stream.on('error', () => undefined);
    await this.store.put(this.keyOf(hash), stream).finally(() => stream.destroy());
  }

  async copyFrom(other: RunBlobs, refs: BlobRef[]): Promise<void> {
    for (const { hash } of refs) {
      const isShared = await this.store.share?.(other.keyOf(hash), this.keyOf(hash));
      if (!isShared) await this.putStream(await other.read(hash), hash);
    }
  }

  async read(hash: string): Promise<Readable> {
    const stream = await this.store.read(this.keyOf(hash));
    if (stream) return stream;
    throw new BlobMissing(
      `Blob ${this.keyOf(hash)} is missing. All processes must share one data folder, or one S3_BUCKET`,
    );
  }

  readBytes(hash: string): Promise<Buffer> {
    return this.consume(hash, buffer);
  }

  /** Hands a blob's stream to `reader`. A download that breaks off is an outage, like one that never began. */
  async consume<T>(hash: string, reader: (stream: Readable) => Promise<T>): Promise<T> {
    const stream = await this.read(hash);
    try {
      return await reader(stream);
    } catch (error) {
      throw new Unavailable(`A blob could not be copied: ${messageOf(error)}`, { cause: error });
    } finally {
      stream.destroy();
    }
  }

  signedUrl(hash: string, download: Download): Promise<string> {
    return this.store.signedUrl(this.keyOf(hash), download);
  }

  removeAll(): Promise<void> {
    return this.store.removeAll(this.folder);
  }

  private keyOf(hash: string): string {
    return `${this.folder}/${hash}`;
  }
}
