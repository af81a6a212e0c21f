import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { codeOf, messageOf, Unavailable } from '../../domain/errors.js';
import { asUnavailable } from '../database.js';
import type { BlobLinks } from './blob-links.js';
import { type BlobStore, DOWNLOAD_LINK_SECONDS, type Download } from './blob-store.js';

export class DiskBlobs implements BlobStore {
  constructor(
    private readonly root: string,
    private readonly links: Pick<BlobLinks, 'sign'>,
  ) {}

  put(key: string, body: Buffer | Readable): Promise<void> {
    return this.place(key, async (partial) => {
      await writeFile(partial, body, { mode: 0o600 });
      await flush(partial);
    });
  }

  share(from: string, to: string): Promise<boolean> {
    return this.place(to, (partial) => link(join(this.root, from), partial)).then(
      () => true,
      () => false,
    );
  }

  private async place(key: string, make: (partial: string) => Promise<void>): Promise<void> {
    const path = join(this.root, key);
    const partial = `${path}.${randomUUID()}.partial`;
    try {
      const firstCreated = await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await make(partial);
      await rename(partial, path);
      // A name is durable only once its directory is, and so on up through each directory that is new.
      const top = dirname(firstCreated ?? path);
      for (let folder = dirname(path); folder.length >= top.length; folder = dirname(folder)) {
        await flush(folder);
        if (folder === top) break;
      }
    } catch (error) {
      throw outage(error);
    } finally {
      // It also outlasts a rename onto another link to the same file.
      await rm(partial, { force: true }).catch(() => undefined);
    }
  }

  async read(key: string): Promise<Readable | undefined> {
    try {
      return (await open(join(this.root, key))).createReadStream();
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw outage(error);
    }
  }

  async *keys(folder: string): AsyncGenerator<string> {
    // A folder may be removed at any moment.
    const entries = await readdir(join(this.root, folder), { withFileTypes: true }).catch((error) =>
      codeOf(error) === 'ENOENT' ? [] : Promise.reject(outage(error)),
    );
    for (const entry of entries) {
      const key = `${folder}/${entry.name}`;
      if (entry.isDirectory()) yield* this.keys(key);
      else yield key;
    }
  }

  async removeAll(folder: string, except?: ReadonlySet<string>): Promise<void> {
    if (!except?.size) return rm(join(this.root, folder), { recursive: true, force: true });
    for await (const key of this.keys(folder)) if (!except.has(key)) await rm(join(this.root, key), { force: true });
  }

  async signedUrl(key: string, download: Download, seconds = DOWNLOAD_LINK_SECONDS): Promise<string> {
    return this.links.sign({ key, ...download }, seconds);
  }

  async check(): Promise<void> {
    const key = `probe-${randomUUID()}`;
    await this.put(key, Buffer.from('probe'));
    await rm(join(this.root, key));
  }
}

/** Makes a file's bytes, or the names in a directory, survive a power cut. */
export async function flush(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

function outage(error: unknown): Unavailable {
  const cause = codeOf(error) ?? messageOf(error);
  return asUnavailable(error) ?? new Unavailable(`The blob folder is unavailable: ${cause}`, { cause: error });
}
