import { isUtf8 } from 'node:buffer';
import { execFile } from 'node:child_process';
import { createWriteStream } from 'node:fs';
import { chmod, lstat, mkdir, readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { megabytes } from '../../domain/bytes.js';
import type { Folder } from '../../domain/transcript/file.js';
import { type RunBlobs, refOfFile } from '../../store/blobs/run-blobs.js';
import { LIMITS, LimitExceeded } from './limits.js';

/** These two exist in every call, so they are not recorded. */
const STANDING_FOLDERS = ['inputs', 'outputs'];

/** Leaves room for the scratch folder's own path, on any worker, within the 4,096 bytes of Linux. */
const LONGEST_PATH = 2_048;

interface DiskEntry {
  path: string;
  isFile: boolean;
  mode: number;
}

/** Writes a saved folder to disk. */
export async function restoreFolder(folder: Folder, root: string, blobs: RunBlobs): Promise<void> {
  for (const { path, content, executable } of folder) {
    const target = join(root, path);
    await mkdir(content ? dirname(target) : target, { recursive: true });
    if (!content) continue;
    const mode = executable ? 0o755 : 0o644;
    await blobs.consume(content.hash, (stream) => pipeline(stream, createWriteStream(target, { mode })));
  }
  const taken = new Set(folder.map(({ path }) => path));
  for (const name of STANDING_FOLDERS.filter((name) => !taken.has(name))) {
    await mkdir(join(root, name), { recursive: true });
  }
}

/** Stores the files that changed, and returns the folder's new state. Undefined if nothing changed. */
export async function saveFolder(before: Folder, root: string, blobs: RunBlobs): Promise<Folder | undefined> {
  const stored = new Set(before.map(({ content }) => content?.hash));
  const after: Folder = [];
  for (const { path, isFile, mode } of await scanFolder(root, true)) {
    if (!isFile) {
      if (!STANDING_FOLDERS.includes(path)) after.push({ path });
      continue;
    }
    const content = await refOfFile(join(root, path));
    if (!stored.has(content.hash)) await blobs.putFile(join(root, path), content.hash);
    stored.add(content.hash);
    after.push({ path, content, ...((mode & 0o100) !== 0 && { executable: true }) });
  }
  return fingerprint(after) === fingerprint(before) ? undefined : after;
}

/**
 * Lists regular files and empty directories, and throws if they pass a limit. It never follows a link, since it runs
 * outside the sandbox. With `unlock`, it first gives back any permission that the command took away.
 */
export async function scanFolder(root: string, unlock = false): Promise<DiskEntry[]> {
  const entries: DiskEntry[] = [];
  let [count, bytes] = [0, 0];
  const visit = async (path: string): Promise<void> => {
    const full = join(root, path);
    if (Buffer.byteLength(path) > LONGEST_PATH)
      throw new LimitExceeded(`the folder has a path of over ${LONGEST_PATH} bytes`);
    // While the command runs, an entry may be deleted between being listed and being read.
    const stats = await lstat(full).catch(() => undefined);
    if (!stats) return;
    bytes += stats.isFile() ? stats.size : 0;
    if (++count > LIMITS.folderEntries) throw new LimitExceeded(`the folder has over ${LIMITS.folderEntries} entries`);
    if (bytes > LIMITS.folderBytes) throw new LimitExceeded(`the folder is over ${megabytes(LIMITS.folderBytes)}`);
    if (!stats.isFile() && !stats.isDirectory()) return;

    const needed = stats.isFile() ? 0o400 : 0o700;
    if (unlock && (stats.mode & needed) !== needed) await chmod(full, stats.mode | needed);
    const children = stats.isDirectory() ? await namesIn(full) : [];
    const listed = entries.length;
    for (const name of children) await visit(join(path, name));
    if (path && entries.length === listed) entries.push({ path, isFile: stats.isFile(), mode: stats.mode });
  };
  await visit('');
  return entries;
}

async function namesIn(directory: string): Promise<string[]> {
  const names = await readdir(directory, 'buffer').catch(() => []);
  // Such a name can't be recorded, and its file would be lost silently.
  const broken = names.find((name) => !isUtf8(name));
  if (broken) throw new LimitExceeded(`the name "${broken}" is not UTF-8`);
  return names.map(String).sort();
}

/** Removes what a stopped command left. `fs.rm` fails on locked directories and on paths that are too long. */
export async function discardFolder(root: string): Promise<void> {
  const script = 'chmod -R u+rwX "$0"; rm -rf "$0"';
  await promisify(execFile)('/bin/sh', ['-c', script, root], { env: {} }).catch(() => undefined);
}

function fingerprint(folder: Folder): string {
  return JSON.stringify(
    folder.map(({ path, content, executable }) => JSON.stringify([path, content?.hash, executable])).sort(),
  );
}
