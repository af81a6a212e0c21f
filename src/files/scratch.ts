import { mkdir, mkdtemp, readdir, realpath, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

/** Longer than any upload or tool call lasts, so a folder this old was left by a process that was killed. */
const ABANDONED_AFTER_MS = 3 * 3_600_000;

/** Short-lived folders, for uploads on their way in and for the sandbox. */
export class Scratch {
  constructor(private readonly root: string) {}

  /** Runs `work` in an empty folder, and always removes it. `again` reuses the path of an earlier one. */
  async use<T>(work: (folder: string) => Promise<T>, again?: string): Promise<T> {
    await mkdir(again ?? this.root, { recursive: true, mode: 0o700 });
    const folder = again ?? (await realpath(await mkdtemp(join(this.root, 'job-'))));
    try {
      return await work(folder);
    } finally {
      await remove(folder);
    }
  }

  async sweep(): Promise<void> {
    for (const name of await readdir(this.root).catch(() => [])) {
      const changed = await stat(join(this.root, name)).catch(() => undefined);
      if (changed && Date.now() - changed.mtimeMs > ABANDONED_AFTER_MS) await remove(join(this.root, name));
    }
  }
}

/** What can't be removed now is swept later. It must not undo the work that was done in it. */
async function remove(folder: string): Promise<void> {
  await rm(folder, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
}
