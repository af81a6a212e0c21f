import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../config/package.js';

export interface Launch {
  /** The whole environment. Nothing is inherited. */
  env: Record<string, string | undefined>;
  cwd: string;
  /** A module that Node loads first. */
  preload?: string;
  /** Runs the compiled modules and not their bundle, so that the preload can patch them. */
  unbundled?: boolean;
  /** A command that ends by executing the one that follows it. */
  wrapper?: string[];
}

const KEPT_CHARACTERS = 1_000_000;

/** A `holdfast` command in a real process of its own, to be watched, signalled and killed. */
export class HoldfastProcess {
  stdout = '';
  stderr = '';
  /** The exit code, or the name of the signal that ended it. */
  readonly exited: Promise<number | string>;
  private readonly child: ChildProcess;

  constructor(args: string[], { env, cwd, preload, unbundled, wrapper = [] }: Launch) {
    const entry = join(PACKAGE_ROOT, unbundled ? 'dist/src/cli/unbundled.js' : 'bin/holdfast.js');
    const nodeArgs = [...(preload ? ['--import', preload] : []), entry];
    const [program = '', ...rest] = [...wrapper, process.execPath, ...nodeArgs, ...args];
    this.child = spawn(program, rest, { env, cwd, stdio: ['ignore', 'pipe', 'pipe'] });
    for (const name of ['stdout', 'stderr'] as const) {
      this.child[name]?.setEncoding('utf8').on('data', (text: string) => {
        this[name] = (this[name] + text).slice(-KEPT_CHARACTERS);
        this.child.emit('output');
      });
    }
    this.exited = once(this.child, 'close').then(([code, signal]) => code ?? signal);
  }

  get pid(): number {
    return this.child.pid as number;
  }

  get isRunning(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** Waits for `pattern` in either stream. Rejects if the process exits first. */
  async printed(pattern: RegExp): Promise<RegExpExecArray> {
    for (let hasExited = false; ; ) {
      const match = pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
      if (match) return match;
      if (hasExited) throw new Error(`The process exited before it printed ${pattern}:\n${this.stdout}${this.stderr}`);
      hasExited = await Promise.race([once(this.child, 'output').then(() => false), this.exited.then(() => true)]);
    }
  }

  async ready(): Promise<this> {
    await this.printed(/ (is|are) ready/);
    return this;
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | string> {
    this.signal(signal);
    this.signal('SIGCONT');
    return this.exited;
  }
}
