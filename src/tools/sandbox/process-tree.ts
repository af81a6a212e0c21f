import { execFile } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { megabytes } from '../../domain/bytes.js';
import { LIMITS, LimitExceeded } from './limits.js';

/** Throws if a process and its descendants are too many, or use too much memory between them. */
export async function checkProcesses(pid: number): Promise<void> {
  const bytes = process.platform === 'linux' ? await memoryOf(await treeOf(pid)) : await residentBytesByPs(pid);
  if (bytes > LIMITS.memoryBytes) throw new LimitExceeded(`it used over ${megabytes(LIMITS.memoryBytes)} of memory`);
}

/** In a PID namespace an orphan passes to the namespace's first process, so none can leave the tree. */
async function treeOf(root: number): Promise<string[]> {
  const tree = [String(root)];
  for (let level = tree; level.length > 0; ) {
    level = (await Promise.all(level.map(childrenOf))).flat();
    if (tree.push(...level) > LIMITS.processes)
      throw new LimitExceeded(`it ran over ${LIMITS.processes} processes at once`);
  }
  return tree;
}

async function childrenOf(pid: string): Promise<string[]> {
  const threads = await readdir(`/proc/${pid}/task`).catch(() => []);
  const lists = await Promise.all(threads.map((thread) => readProc(`${pid}/task/${thread}/children`)));
  return lists.join(' ').match(/\d+/g) ?? [];
}

async function memoryOf(pids: string[]): Promise<number> {
  const resident = await Promise.all(pids.map((pid) => bytesIn(`${pid}/status`, 'VmRSS')));
  if (sum(resident) <= LIMITS.memoryBytes) return sum(resident);
  // RSS counts a shared page once for each process, as with forks. The proportional figure takes longer to read.
  return sum(
    await Promise.all(pids.map(async (pid, at) => (await bytesIn(`${pid}/smaps_rollup`, 'Pss')) ?? resident[at])),
  );
}

async function bytesIn(path: string, field: string): Promise<number | undefined> {
  const kilobytes = new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(await readProc(path))?.[1];
  return kilobytes === undefined ? undefined : Number(kilobytes) * 1024;
}

/** A process may exit between being listed and being read. */
function readProc(path: string): Promise<string> {
  return readFile(`/proc/${path}`, 'utf8').catch(() => '');
}

function sum(numbers: (number | undefined)[]): number {
  return numbers.reduce((total: number, next) => total + (next ?? 0), 0);
}

/** Outside Linux there is only just-bash, which is one process. */
function residentBytesByPs(pid: number): Promise<number> {
  return promisify(execFile)('ps', ['-o', 'rss=', '-p', String(pid)]).then(
    ({ stdout }) => Number(stdout) * 1024,
    () => 0,
  );
}
