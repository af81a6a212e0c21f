import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { megabytes } from '../../domain/bytes.js';
import { Unavailable } from '../../domain/errors.js';
import { asSystemOutage } from '../../domain/outage.js';
import { FOLDER_NOT_STORED, LIMITS, LimitExceeded, SCRIPT_FD } from './limits.js';
import { checkProcesses } from './process-tree.js';
import { scanFolder } from './working-folder.js';

/** One kind of sandbox. */
export interface Launcher {
  /** The command line of a process that reads a script from `SCRIPT_FD` and runs it, confined to the folder `root`. */
  command(root: string, timeoutMs: number): { file: string; args: string[] };
  /** Its process reads each `Task` as a line of JSON. It answers with a line that holds the `Exit`, or by exiting. */
  takesTasks?: true;
  /** What a model is told of this sandbox's shell and of its Python. */
  notes: { shell: string; python: string };
}

export interface Program {
  script: string;
  /** The script's stdin. Data goes here, where nothing can read it as a command. */
  input?: string;
}

export interface Task extends Program {
  timeoutMs: number;
}

export interface Job extends Task {
  root: string;
  signal: AbortSignal;
}

const exit = z.object({ code: z.int(), stdout: z.string(), stderr: z.string() });
export type Exit = z.infer<typeof exit>;

const WATCH_MS = 100;

type Launch = Pick<Launcher, 'command' | 'takesTasks'>;

/** A child process with an empty environment, confined to one folder, and killed at the first limit that it passes. */
export class ConfinedProcess {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly channel: Duplex;
  private readonly closed: Promise<unknown[]>;
  private isKilled = false;
  private isClosed = false;

  constructor(
    private readonly launcher: Launch,
    readonly root: string,
    timeoutMs: number,
  ) {
    const { file, args } = launcher.command(root, timeoutMs);
    // Its own process group keeps a terminal's Ctrl-C from it, so that it gets the same grace as any call.
    this.child = spawn(file, args, { cwd: '/', env: {}, detached: true, stdio: ['pipe', 'pipe', 'pipe', 'pipe'] });
    this.closed = once(this.child, 'close').finally(() => {
      this.isClosed = true;
    });
    // With no file descriptor left, the child has no pipes, and its error event comes when nothing listens.
    this.closed.catch(() => undefined);
    if (!this.child.stdio) throw new Unavailable('The sandbox could not be started: too many files are open');
    this.channel = this.child.stdio[SCRIPT_FD] as Duplex;
    // A process may exit without reading either pipe.
    for (const stream of [this.child.stdin, this.channel]) stream.on('error', () => undefined);
  }

  /** False once the process has exited or been killed. */
  get isAlive(): boolean {
    return !this.isKilled && this.child.exitCode === null && this.child.signalCode === null;
  }

  kill(): void {
    try {
      if (this.child.pid && !this.isClosed) process.kill(-this.child.pid, 'SIGKILL');
    } catch {
      // It has ended already.
    }
    this.isKilled = true;
  }

  async run({ script, input, timeoutMs }: Task, signal: AbortSignal): Promise<Exit> {
    const { child, channel } = this;
    const stop = new AbortController();
    const stopped = AbortSignal.any([signal, stop.signal]);
    const kill = (): void => this.kill();
    stopped.addEventListener('abort', kill);

    let outputBytes = 0;
    const streams = [child.stdout, child.stderr, channel];
    const [stdout = [], stderr = [], line = []] = streams.map((stream) => {
      const chunks: Buffer[] = [];
      stream.on('data', (chunk: Buffer) => {
        outputBytes += chunk.length;
        if (outputBytes <= LIMITS.outputBytes) chunks.push(chunk);
        else stop.abort(new LimitExceeded(`it printed over ${megabytes(LIMITS.outputBytes)}`));
      });
      return chunks;
    });
    const answered = new Promise<undefined>((resolve) => {
      if (this.launcher.takesTasks) channel.on('data', (chunk: Buffer) => chunk.includes('\n') && resolve(undefined));
    });
    if (this.launcher.takesTasks) channel.write(lineOf({ script, input, timeoutMs }));
    else {
      child.stdin.end(input);
      channel.end(script);
    }

    const timer = setTimeout(() => stop.abort(new LimitExceeded(`it ran for over ${timeoutMs} ms`)), timeoutMs);
    watch(child.pid, this.root, stop.signal).catch((error) => stop.abort(error));
    try {
      const ending = await Promise.race([this.closed, answered]);
      stopped.throwIfAborted();
      if (!ending) return exit.parse(JSON.parse(textOf(line)));
      return exitOf(ending, textOf(stdout), textOf(stderr));
    } finally {
      clearTimeout(timer);
      for (const stream of streams) stream.removeAllListeners('data');
      stopped.removeEventListener('abort', kill);
      stop.abort();
    }
  }
}

/** Runs one job in a process of its own. */
export async function runConfined(launcher: Launch, { root, signal, ...task }: Job): Promise<Exit> {
  signal.throwIfAborted();
  const confined = new ConfinedProcess(launcher, root, task.timeoutMs);
  return confined.run(task, signal).finally(() => confined.kill());
}

/** Some versions of Node's line reader also split at Unicode's own separators, which JSON leaves as they are. */
function lineOf(task: Task): string {
  return `${JSON.stringify(task).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029')}\n`;
}

function textOf(chunks: Buffer[]): string {
  return Buffer.concat(chunks).toString();
}

function exitOf([code, killedBy]: unknown[], stdout: string, stderr: string): Exit {
  if (killedBy === FOLDER_NOT_STORED) {
    const cause = stderr.trim();
    throw asSystemOutage({ code: cause }) ?? new LimitExceeded(`its files could not be saved (${cause})`);
  }
  if (killedBy) throw new LimitExceeded(`it was killed by ${killedBy}`);
  return { code: code as number, stdout, stderr };
}

async function watch(pid: number | undefined, root: string, signal: AbortSignal): Promise<void> {
  const every = async (check: () => Promise<unknown>): Promise<never> => {
    for (;;) await sleep(WATCH_MS, undefined, { signal }).then(check);
  };
  // On separate timers, so that scanning a large folder doesn't delay the memory check.
  if (pid) await Promise.all([every(() => checkProcesses(pid)), every(() => scanFolder(root))]);
}
