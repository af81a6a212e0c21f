import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../config/package.js';
import { MB, megabytes } from '../../domain/bytes.js';
import { rootCauseOf, Unavailable } from '../../domain/errors.js';
import type { Job, JobResult } from './jobs.js';
import { OUT_OF_MEMORY } from './limits.js';

const PROGRAM = join(PACKAGE_ROOT, 'dist/src/files/extract/parser-child.js');

/** A file ended the process that was reading it. The message is a note about that file. */
export class ParserStopped extends Error {
  override readonly name = 'ParserStopped';

  constructor(cause: string) {
    super(`No text was extracted, since ${cause}.`);
  }
}

/** A child process that does one job at a time. Unlike a thread, all of its memory can be limited. */
export class ParserProcess {
  private readonly child: ChildProcess;
  private readonly life = new AbortController();
  private isReady = false;

  constructor(memoryBytes: number) {
    this.child = fork(PROGRAM, [String(memoryBytes)], {
      env: {},
      // Above the limit that the child watches for, so that the note names that limit and not a crash.
      execArgv: [`--max-old-space-size=${Math.ceil((2 * memoryBytes) / MB)}`],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      // Its own process group keeps a terminal's Ctrl-C from it, so that a draining server can finish with it.
      detached: true,
    });
    this.child.on('error', (error) => this.end(unavailable(rootCauseOf(error))));
    this.child.on('exit', (code, signal) => {
      const exit = `ended with ${signal ?? `code ${code}`}`;
      // A failure before the process is ready can't have been caused by a file.
      if (!this.isReady) this.end(unavailable(`it ${exit}`));
      else if (signal !== OUT_OF_MEMORY) this.end(new ParserStopped(`the parser ${exit}`));
      else this.end(new ParserStopped(`reading it took over ${megabytes(memoryBytes)} of memory`));
    });
  }

  get isAlive(): boolean {
    return !this.life.signal.aborted;
  }

  async run(job: Job, timeMs: number, signal?: AbortSignal): Promise<JobResult> {
    const abort = (): void => this.end(signal?.reason);
    signal?.addEventListener('abort', abort);
    let timer: NodeJS.Timeout | undefined;
    try {
      if (!this.isReady) await this.nextMessage();
      this.isReady = true;
      timer = setTimeout(() => this.end(new ParserStopped(`reading it took over ${timeMs / 1000} s`)), timeMs);
      this.child.send(job);
      return await this.nextMessage();
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  /** Kills the process. A job that it is doing fails with `reason`. */
  end(reason: unknown = unavailable('it was stopped')): void {
    this.life.abort(reason);
    this.child.kill('SIGKILL');
  }

  private async nextMessage(): Promise<JobResult> {
    const { signal } = this.life;
    const [message] = await once(this.child, 'message', { signal }).catch(() => Promise.reject(signal.reason));
    return message;
  }
}

function unavailable(cause: string): Unavailable {
  return new Unavailable(`The file parser is unavailable: ${cause}`);
}
