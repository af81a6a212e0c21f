import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { open, readFile, rename, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { DataFolder } from '../config/data-folder.js';
import { messageOf, SetupError } from '../domain/errors.js';
import { freePort, isFree } from './ports.js';
import { identify, isAlive, type ProcessIdentity } from './process-identity.js';

export interface ServiceSpec<Ports> {
  name: string;
  binary: string;
  /** The child's whole environment. It inherits nothing, since ours holds keys. */
  env?: Record<string, string>;
  /** Each port's usual number, or 0 for any. */
  usualPorts: Ports;
  args(ports: Ports): string[];
  /** Must show that this very child answers. Another installation may have taken the port since it was seen free. */
  isReady(ports: Ports, child: { pid: number; output(): Promise<string> }): Promise<boolean>;
  /** What a clean stop may take before the child is killed. */
  stopMs: number;
}

export interface ChildRecord<Ports> extends ProcessIdentity {
  ports: Ports;
}

const READY_WITHIN_MS = 120_000;
const MAX_LOG_BYTES = 20 * 1024 * 1024;

/** Keeps one server running as a child of this process. */
export class Supervisor<Ports extends Record<string, number>> {
  private record!: ChildRecord<Ports>;
  private exited: Promise<unknown> = Promise.resolve();
  private watching: Promise<void> = Promise.resolve();
  private readonly stopping = new AbortController();

  constructor(
    private readonly spec: ServiceSpec<Ports>,
    private readonly data: DataFolder,
    private readonly logger: Logger,
  ) {}

  get child(): ChildRecord<Ports> {
    return this.record;
  }

  /**
   * Replaces a child left by a killed parent, and keeps its ports, so that processes connected to it find the new one. With
   * `onNewPorts`, they don't.
   */
  async start(onRestart: () => Promise<void>, { onNewPorts = false } = {}): Promise<void> {
    const previous = await this.data.readJson<ChildRecord<Ports>>(`${this.spec.name}.json`);
    await terminate(previous, this.spec.stopMs);
    const ports = await this.pickPorts(...(onNewPorts ? [] : [previous?.ports, this.spec.usualPorts]));
    try {
      await this.launch(ports);
    } catch (error) {
      // Another installation may have taken a port since it was seen free. Temporal then may panic without naming it.
      const isTaken = (await Promise.all(Object.values(ports).map(isFree))).includes(false);
      if (!isTaken && !/address already in use|can't set .*port/i.test(messageOf(error))) throw error;
      await this.launch(await this.pickPorts());
    }
    this.watching = this.watch(onRestart);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await terminate(this.record, this.spec.stopMs);
    await this.watching;
  }

  private async pickPorts(...wishes: (Ports | undefined)[]): Promise<Ports> {
    const picked: Record<string, number> = {};
    for (const name of Object.keys(this.spec.usualPorts)) {
      picked[name] = await freePort(...wishes.map((ports) => ports?.[name]));
    }
    return picked as Ports;
  }

  private async watch(onRestart: () => Promise<void>): Promise<void> {
    const { name } = this.spec;
    const { signal } = this.stopping;
    for (let pauseMs = 0; ; ) {
      await this.exited;
      await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
      if (signal.aborted) return;
      this.logger.warn(`${name} stopped; starting it again`);
      try {
        await this.launch(this.record.ports);
        await onRestart();
        pauseMs = 100;
      } catch (error) {
        if (!signal.aborted) this.logger.error(messageOf(error));
        pauseMs = Math.min(2 * pauseMs + 250, 5_000);
      }
    }
  }

  private async launch(ports: Ports): Promise<void> {
    const { name, binary, env = {} } = this.spec;
    const logPath = this.data.path('logs', `${name}.log`);
    if (((await stat(logPath).catch(() => undefined))?.size ?? 0) > MAX_LOG_BYTES)
      await rename(logPath, `${logPath}.1`);
    const log = await open(logPath, 'a');
    const offset = (await log.stat()).size;
    const output = async (): Promise<string> => (await readFile(logPath)).subarray(offset).toString();

    this.stopping.signal.throwIfAborted();
    // A process group of its own keeps Ctrl-C from the child, which has to outlive the draining of its clients.
    const child = spawn(binary, this.spec.args(ports), { detached: true, env, stdio: ['ignore', log.fd, log.fd] });
    let hasExited = false;
    this.exited = once(child, 'exit')
      .catch(() => undefined)
      .then(() => {
        hasExited = true;
      });
    const { pid = 0 } = child;
    this.record = { pid, started: identify(pid)?.started ?? '', ports };
    try {
      await Promise.all([log.close(), this.data.writeJson(`${name}.json`, this.record)]);
      for (const giveUpAt = Date.now() + READY_WITHIN_MS; !hasExited && Date.now() < giveUpAt; await sleep(50)) {
        if (await this.spec.isReady(ports, { pid, output }).catch(() => false)) return;
      }
      throw new SetupError(`${name} did not start. From ${logPath}:\n${failureLines(await output())}`);
    } catch (error) {
      child.kill('SIGKILL');
      await this.exited;
      throw error;
    }
  }
}

async function terminate(child: ProcessIdentity | undefined, graceMs: number): Promise<void> {
  for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
    if (!isAlive(child)) return;
    try {
      process.kill(child.pid, signal);
    } catch {
      return;
    }
    for (const giveUpAt = Date.now() + graceMs; isAlive(child) && Date.now() < giveUpAt; ) await sleep(25);
  }
}

/** mongod goes on logging for a page after the line that says why it stops. */
function failureLines(output: string): string {
  const lines = output.trim().split('\n');
  const errors = lines.filter((line) => /"s":"[EF]"/.test(line));
  return (errors.length > 0 ? errors.slice(0, 3) : lines.slice(-5)).map((line) => line.slice(0, 500)).join('\n');
}
