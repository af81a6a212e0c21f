import { setTimeout as sleep } from 'node:timers/promises';
import { withAdminDatabase } from '../store/admin-commands.js';
import { type Cluster, MEMBERS, type Service } from './cluster.js';

/** What is done to Holdfast's processes and services, at one moment. */
const STRIKES = ['worker', 'api', 'temporal', 'mongod', 'all', 'freeze', 'deploy', 'outage', 'lockout'] as const;
export type Strike = (typeof STRIKES)[number];

/** The last two are what a shop and a caller do, all through a round. */
export const FAULTS = [...STRIKES, 'gateway', 'team'] as const;
export type Fault = (typeof FAULTS)[number];

/** How often a fault comes among 25, where that isn't once. */
const WEIGHTS: Partial<Record<Fault, number>> = { worker: 10, freeze: 4, gateway: 2, team: 2 };
export const DEFAULT_FAULTS = FAULTS.flatMap((fault) => Array<Fault>(WEIGHTS[fault] ?? 1).fill(fault));

export const DESCRIPTIONS: Record<Fault, string> = {
  worker: 'kill -9 a worker',
  api: 'kill -9 an API process',
  temporal: 'kill -9 Temporal',
  mongod: 'kill -9 mongod',
  all: 'kill -9 every process',
  freeze: 'freeze a worker, and wake it once it has been replaced',
  deploy: 'SIGTERM a worker and an API process',
  outage: "freeze mongod for twice the runs' time limit",
  lockout: 'have MongoDB refuse Holdfast every read and write',
  gateway: 'have the shop do the work, and its proxy answer 5xx or hang up',
  team: 'cancel teams in mid-payment, and follow up in their threads',
};

export interface Target {
  cluster: Cluster;
  /** Which of the two workers or API processes. */
  index: 0 | 1;
  /** Called once the signal has been sent. */
  struck(): void;
  /** Resolves when the call that the fault was aimed at has been taken over by another worker. */
  takeover: Promise<unknown>;
  outageMs: number;
}

const LONGEST_FREEZE_MS = 20_000;
const LOCKOUT_MS = 6_000;

/** Long enough for the new owner to finish a step, and short enough that the run is still open to be written to. */
const WAKE_AFTER_TAKEOVER_MS = 400;

/** Resolves when the victims have died, or have been woken, and the services that restart by themselves have done so. */
export async function inflict(fault: Strike, { cluster, index, struck, takeover, outageMs }: Target): Promise<void> {
  const [worker, api] = [cluster.process(`worker-${index}`), cluster.process(`api-${index}`)];
  const { pids, mongodbUri } = await cluster.services();
  if (fault === 'lockout') return lockOut(mongodbUri, struck);
  const kill = (service: Service): boolean => process.kill(pids[service], 'SIGKILL');

  const strike = async (): Promise<unknown> => {
    switch (fault) {
      case 'worker':
        return worker.stop('SIGKILL');
      case 'api':
        return api.stop('SIGKILL');
      case 'temporal':
      case 'mongod':
        kill(fault);
        while ((await cluster.services()).pids[fault] === pids[fault]) await sleep(100);
        return undefined;
      case 'all': {
        const exits = MEMBERS.map((member) => cluster.process(member).stop('SIGKILL'));
        kill('temporal');
        kill('mongod');
        return Promise.all(exits);
      }
      case 'freeze':
        worker.signal('SIGSTOP');
        await Promise.race([takeover.then(() => sleep(WAKE_AFTER_TAKEOVER_MS)), sleep(LONGEST_FREEZE_MS)]);
        return worker.signal('SIGCONT');
      case 'outage':
        process.kill(pids.mongod, 'SIGSTOP');
        await sleep(outageMs);
        return process.kill(pids.mongod, 'SIGCONT');
      case 'deploy':
        return Promise.all([worker.stop(), api.stop()]);
    }
  };
  const aftermath = strike();
  struck();
  await aftermath;
}

/** Takes all rights from the user in `uri` for a while, as a botched rotation would. The server itself stays healthy. */
async function lockOut(uri: string, struck: () => void): Promise<void> {
  const url = new URL(uri);
  const { username, password } = url;
  const asUser = async (name: string, command: object): Promise<void> => {
    url.username = name;
    await withAdminDatabase(url.href, (admin) => admin.command(command));
  };
  await asUser(username, { createUser: 'locksmith', pwd: password, roles: ['root'] });
  await asUser('locksmith', { updateUser: username, roles: [] });
  struck();
  await sleep(LOCKOUT_MS);
  await asUser('locksmith', { updateUser: username, roles: ['root'] });
  await asUser(username, { dropUser: 'locksmith' });
}
