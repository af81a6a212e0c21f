import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { asUnavailable } from '../../store/database.js';
import { FOLDER_NOT_STORED, LIMITS, LimitExceeded, megabytes, SCRIPT_FD } from './limits.js';
import { checkProcesses } from './process-tree.js';
import { surveyFolder } from './working-folder.js';

/** One kind of sandbox. */
export interface Launcher {
  /** The command line of a process that reads a script from `SCRIPT_FD` and runs it, confined to the folder `root`. */
  command(root: string, timeoutMs: number): { file: string; args: string[] };
  /** What a model is told of this sandbox's shell and of its Python. */
  notes: { shell: string; python: string };
}

export interface Program {
  script: string;
  /** The script's stdin. Data goes here, where nothing can read it as a command. */
  input?: string;
}

export interface Job extends Program {
  root: string;
  timeoutMs: number;
  signal: AbortSignal;
}

export interface Exit {
  code: number;
  stdout: string;
  stderr: string;
}

const WATCH_MS = 100;

/** Runs a job in a child process with an empty environment, and kills it at the first limit that it passes. */
export async function runConfined(
  launcher: Pick<Launcher, 'command'>,
  { script, input, root, timeoutMs, signal }: Job,
): Promise<Exit> {
  signal.throwIfAborted();
  const { file, args } = launcher.command(root, timeoutMs);
  // Its own process group keeps a terminal's Ctrl-C from it, so that it gets the same grace as any call.
  const child = spawn(file, args, { cwd: root, env: {}, detached: true, stdio: ['pipe', 'pipe', 'pipe', 'pipe'] });
  const closed = once(child, 'close');
  const stop = new AbortController();
  const stopped = AbortSignal.any([signal, stop.signal]);
  const kill = (): void => killGroup(child.pid);
  stopped.addEventListener('abort', kill);

  let outputBytes = 0;
  const [stdout = [], stderr = []] = [child.stdout, child.stderr].map((stream) => {
    const chunks: Buffer[] = [];
    stream.on('data', (chunk: Buffer) => {
      outputBytes += chunk.length;
      if (outputBytes <= LIMITS.outputBytes) chunks.push(chunk);
      else stop.abort(new LimitExceeded(`it printed over ${megabytes(LIMITS.outputBytes)}`));
    });
    return chunks;
  });
  // A process may end without reading either.
  child.stdin.on('error', () => undefined).end(input);
  (child.stdio[SCRIPT_FD] as Duplex).on('error', () => undefined).end(script);

  const timer = setTimeout(() => stop.abort(new LimitExceeded(`it ran for over ${timeoutMs} ms`)), timeoutMs);
  watch(child.pid, root, stop.signal).catch((error) => stop.abort(error));
  try {
    const [code, killedBy] = await closed;
    stopped.throwIfAborted();
    if (killedBy === FOLDER_NOT_STORED) {
      const cause = Buffer.concat(stderr).toString().trim();
      throw asUnavailable({ code: cause }) ?? new LimitExceeded(`its files could not be saved (${cause})`);
    }
    if (killedBy) throw new LimitExceeded(`it was killed by ${killedBy}`);
    return { code, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
  } finally {
    clearTimeout(timer);
    stopped.removeEventListener('abort', kill);
    stop.abort();
  }
}

async function watch(pid: number | undefined, root: string, signal: AbortSignal): Promise<void> {
  const every = async (check: () => Promise<unknown>): Promise<never> => {
    for (;;) await sleep(WATCH_MS, undefined, { signal }).then(check);
  };
  // Apart, so that the survey of a large folder doesn't delay the look at memory.
  if (pid) await Promise.all([every(() => checkProcesses(pid)), every(() => surveyFolder(root))]);
}

function killGroup(pid: number | undefined): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch {
    // It has ended already.
  }
}
