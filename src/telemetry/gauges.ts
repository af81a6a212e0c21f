import type * as prom from 'prom-client';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';
import { Gauge, Registry } from './prometheus.js';

/**
 * What holds for the whole installation at this moment, read from the stores. A figure that can't be read is left out,
 * so that a scrape still answers in the outage that it is there to show.
 */
export async function readGauges(
  store: Pick<Store, 'workers' | 'schedules' | 'runs'>,
  workflows: Pick<Workflows, 'backlog'>,
  readinessProblems: () => Promise<Record<string, string>>,
): Promise<prom.Registry> {
  const registry = new Registry();
  const gauge = (name: string, help: string, labelNames: string[] = []): prom.Gauge =>
    new Gauge({ name: `holdfast_${name}`, help, labelNames, registers: [registry] });

  await Promise.allSettled([
    readinessProblems().then((missing) =>
      gauge('ready', 'Whether this process can accept a run').set(Object.keys(missing).length > 0 ? 0 : 1),
    ),
    store.workers.list().then(({ length }) => gauge('workers', 'Workers that are alive').set(length)),
    workflows.backlog().then((tasks) => gauge('waiting_tasks', 'Tasks that no worker has taken').set(tasks)),
    store.schedules
      .countFailing()
      .then((count) => gauge('schedules_failing', 'Active schedules that have a lastError').set(count)),
    store.runs.countUnfinished().then((counts) => {
      const runs = gauge('unfinished_runs', 'Runs that have not ended', ['status']);
      for (const status of ['queued', 'running', 'waiting']) runs.set({ status }, counts.get(status) ?? 0);
    }),
  ]);
  return registry;
}
