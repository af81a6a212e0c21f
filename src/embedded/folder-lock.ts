import { readdir } from 'node:fs/promises';
import type { DataFolder } from '../config/data-folder.js';
import { SetupError } from '../domain/errors.js';
import { identify, isAlive, type ProcessIdentity } from './process-identity.js';

export interface LockHolder extends ProcessIdentity {
  command: string;
}

export class FolderLocked extends SetupError {
  constructor(root: string, { command, pid }: LockHolder) {
    super(
      `The data folder ${root} is in use by \`holdfast ${command}\` (process ${pid}). ` +
        'Stop that first, or set HOLDFAST_DATA_DIR to another folder.',
    );
  }
}

/**
 * Holds the data folder until this process exits, however it exits. Locks are numbered and the highest counts. A dead
 * holder is succeeded by creating the next number, which only one process can do; removing its file would be a race.
 */
export async function lockFolder(data: DataFolder, command: string): Promise<void> {
  const self = JSON.stringify({ ...identify(process.pid), command });
  for (;;) {
    const { numbers, holder } = await readLocks(data);
    if (holder) throw new FolderLocked(data.root, holder);
    const next = (numbers[0] ?? 0) + 1;
    if (!(await data.writeNew(`lock.${next}`, self))) continue;
    if ((await readLocks(data)).numbers[0] !== next) continue;
    await Promise.all(numbers.map((number) => data.remove(`lock.${number}`)));
    return;
  }
}

export async function lockHolder(data: DataFolder): Promise<LockHolder | undefined> {
  return (await readLocks(data)).holder;
}

async function readLocks(data: DataFolder): Promise<{ numbers: number[]; holder: LockHolder | undefined }> {
  const names = await readdir(data.root).catch(() => []);
  const numbers = names
    .flatMap((name) => /^lock\.(\d+)$/.exec(name)?.[1] ?? [])
    .map(Number)
    .sort((a, b) => b - a);
  const latest = numbers.length > 0 ? await data.readJson<LockHolder>(`lock.${numbers[0]}`) : undefined;
  return { numbers, holder: isAlive(latest) ? latest : undefined };
}
