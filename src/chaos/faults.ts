import { setTimeout as sleep } from 'node:timers/promises';
import { type Cluster, MEMBERS, type Service } from './cluster.js';

export const FAULTS = ['worker', 'api', 'temporal', 'mongod', 'all', 'freeze', 'deploy'] as const;
export type Fault = (typeof FAULTS)[number];

/** All of these are kills, and workers die most often. */
export const DEFAULT_FAULTS: Fault[] = [...Array<Fault>(6).fill('worker'), 'api', 'temporal', 'mongod', 'all'];

export const DESCRIPTIONS: Record<Fault, string> = {
  worker: 'kill -9 a worker',
  api: 'kill -9 an API process',
  temporal: 'kill -9 Temporal',
  mongod: 'kill -9 mongod',
  all: 'kill -9 every process',
  freeze: 'freeze a worker, and wake it once it has been replaced',
  deploy: 'SIGTERM a worker and an API process',
};

export interface Target {
  cluster: Cluster;
  /** Which of the two workers or API processes. */
  index: 0 | 1;
  /** Called once the signal has been sent. */
  struck(): void;
  /** Resolves when some run has had a step taken over by another worker. */
  takeover: Promise<unknown>;
}

const LONGEST_FREEZE_MS = 20_000;

/** Long enough for the new owner to finish a step, and short enough that the run is still open to be written to. */
const WAKE_AFTER_TAKEOVER_MS = 400;

/** Resolves when the victims have died, or have been woken, and the services that restart by themselves have done so. */
export async function inflict(fault: Fault, { cluster, index, struck, takeover }: Target): Promise<void> {
  const [worker, api] = [cluster.process(`worker-${index}`), cluster.process(`api-${index}`)];
  const pids = await cluster.servicePids();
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
        while ((await cluster.servicePids())[fault] === pids[fault]) await sleep(100);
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
      case 'deploy':
        return Promise.all([worker.stop(), api.stop()]);
    }
  };
  const aftermath = strike();
  struck();
  await aftermath;
}
