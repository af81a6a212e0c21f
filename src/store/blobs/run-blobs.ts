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
  private owners: Map<string, string> | undefined;

  /** `findOwners` gives, for each blob that the run has from an earlier one, the run whose folder holds it. */
  constructor(
    private readonly store: BlobStore,
    readonly runId: string,
    private readonly findOwners?: () => Promise<Map<string, string>>,
  ) {}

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
      const isShared = await this.store.share?.(await other.locate(hash), this.keyOf(hash));
      if (!isShared) await this.putStream(await other.read(hash), hash);
    }
  }

  async read(hash: string): Promise<Readable> {
    const key = await this.locate(hash);
    const stream = await this.store.read(key);
    if (stream) return stream;
    throw new BlobMissing(`Blob ${key} is missing. All processes must share one data folder, or one S3_BUCKET`);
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

  async signedUrl(hash: string, download: Download): Promise<string> {
    return this.store.signedUrl(await this.locate(hash), download);
  }

  removeAll(exceptHashes?: string[]): Promise<void> {
    return this.store.removeAll(`runs/${this.runId}`, new Set(exceptHashes?.map((hash) => this.keyOf(hash))));
  }

  private async locate(hash: string): Promise<string> {
    this.owners ??= await this.findOwners?.();
    return this.keyOf(hash, this.owners?.get(hash));
  }

  private keyOf(hash: string, runId = this.runId): string {
    return `runs/${runId}/${hash}`;
  }
}
