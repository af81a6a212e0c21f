import { randomBytes } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment } from '../config/environment.js';
import { SetupError } from '../domain/errors.js';
import { freePort } from '../embedded/ports.js';
import { HoldfastProcess } from './holdfast-process.js';

export type Service = 'temporal' | 'mongod';
export type Member = 'services' | 'api-0' | 'api-1' | 'worker-0' | 'worker-1';

export const MEMBERS: Member[] = ['services', 'api-0', 'api-1', 'worker-0', 'worker-1'];

/** All that the scratch installation takes from the user's settings: how to find or fetch the servers' binaries. */
export const INHERITED =
  /^(PATH|HOME|TMPDIR|XDG_CACHE_HOME|TEMPORAL_BIN|MONGOD_BIN|PIP_\w+|\w+_PROXY|SSL_\w+|NODE_EXTRA_CA_CERTS)$/i;
const HEALTHY_WITHIN_MS = 120_000;

/** A scratch installation on loopback: the services, two API processes and two workers. */
export class Cluster {
  readonly adminKey = randomBytes(24).toString('hex');
  private readonly processes = new Map<Member, HoldfastProcess>();
  private isClosed = false;

  private constructor(
    private readonly folder: string,
    private readonly ports: number[],
    private readonly env: Environment,
    private readonly broken: string | undefined,
  ) {}

  static async create(environment: Environment, worldUrl: string, broken: string | undefined): Promise<Cluster> {
    const folder = await mkdtemp(join(tmpdir(), 'holdfast-chaos-'));
    const env = {
      ...Object.fromEntries(Object.entries(environment).filter(([name]) => INHERITED.test(name))),
      HOLDFAST_DATA_DIR: folder,
      HOLDFAST_ALLOW_HOSTS: new URL(worldUrl).host,
      OPENAI_BASE_URL: worldUrl,
      LOG_LEVEL: 'warn',
    };
    return new Cluster(folder, [await freePort(), await freePort()], env, broken);
  }

  get urls(): string[] {
    return this.ports.map((port) => `http://127.0.0.1:${port}`);
  }

  process(member: Member): HoldfastProcess {
    return this.processes.get(member) as HoldfastProcess;
  }

  async services(): Promise<{ pids: Record<Service, number>; mongodbUri: string }> {
    return JSON.parse(await readFile(join(this.folder, 'services.json'), 'utf8'));
  }

  /** Starts whatever isn't running, as a process manager would, and waits until both APIs can accept a run. */
  async heal(): Promise<void> {
    const revive = async (member: Member): Promise<void> => {
      if (!this.processes.get(member)?.isRunning) await this.launch(member).ready();
    };
    await revive('services');
    await Promise.all(MEMBERS.map(revive));

    const isReady = async (url: string): Promise<boolean> =>
      (await fetch(`${url}/readyz`).catch(() => undefined))?.ok === true;
    for (const giveUpAt = Date.now() + HEALTHY_WITHIN_MS; ; await sleep(100)) {
      if ((await Promise.all(this.urls.map(isReady))).every(Boolean)) return;
      if (Date.now() > giveUpAt) throw new SetupError('The scratch installation did not become ready again');
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(MEMBERS.slice(1).map((member) => this.processes.get(member)?.stop('SIGKILL')));
    // An outage may have been interrupted, and a frozen mongod would outstay its supervisor's patience.
    await this.services()
      .then(({ pids }) => process.kill(pids.mongod, 'SIGCONT'))
      .catch(() => undefined);
    await this.processes.get('services')?.stop();
    await rm(this.folder, { recursive: true, force: true });
  }

  private launch(member: Member): HoldfastProcess {
    if (this.isClosed) throw new SetupError('Interrupted');
    const [command = '', index] = member.split('-');
    const env = { ...this.env, HOLDFAST_ADMIN_KEY: this.adminKey, PORT: String(this.ports[Number(index)] ?? 0) };
    const sabotage = new URL(`sabotage.js?break=${this.broken}`, import.meta.url).href;
    const preload = this.broken && command !== 'services' ? sabotage : undefined;
    const child = new HoldfastProcess([command], { env, cwd: this.folder, preload, unbundled: Boolean(preload) });
    this.processes.set(member, child);
    return child;
  }
}
