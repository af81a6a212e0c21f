import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InMemoryFs } from 'just-bash';

export const WORK = '/work';

/** A copy of the working folder in memory. The shell is given this alone, so it has no code that touches a disk. */
export async function loadFolder(root: string): Promise<InMemoryFs> {
  const fs = new InMemoryFs();
  await Promise.all([WORK, '/tmp'].map((path) => fs.mkdir(path, { recursive: true })));
  for (const path of readdirSync(root, { recursive: true, encoding: 'utf8' })) {
    const stats = statSync(join(root, path));
    if (stats.isDirectory()) await fs.mkdir(join(WORK, path), { recursive: true });
    else fs.writeFileSync(join(WORK, path), readFileSync(join(root, path)), undefined, { mode: stats.mode & 0o777 });
  }
  return fs;
}

/** Puts the folder back on disk: its files and directories, but not its links. */
export async function storeFolder(fs: InMemoryFs, root: string): Promise<void> {
  for (const name of readdirSync(root)) rmSync(join(root, name), { recursive: true });
  for (const path of fs
    .getAllPaths()
    .filter((path) => path.startsWith(`${WORK}/`))
    .sort()) {
    const target = join(root, path.slice(WORK.length));
    const { isDirectory, isFile, mode } = await fs.lstat(path);
    mkdirSync(isDirectory ? target : join(target, '..'), { recursive: true });
    if (!isFile) continue;
    writeFileSync(target, await fs.readFileBuffer(path));
    if (mode & 0o100) chmodSync(target, 0o755);
  }
}
