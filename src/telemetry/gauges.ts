import type * as prom from 'prom-client';
import { accountOf } from '../domain/model-limiter.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';
import { Gauge, Registry } from './prometheus.js';

/**
 * What holds for the whole installation at this moment, read from the stores. A figure that can't be read is left out,
 * so that a scrape still answers in the outage that it is there to show.
 */
export async function readGauges(
  store: Pick<Store, 'workers' | 'schedules' | 'runs' | 'modelQueues'>,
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
    store.modelQueues.lengths().then((queues) => {
      const runs = gauge('model_queue_runs', 'Runs that wait for their turn at a model', ['model']);
      for (const queue of queues) runs.inc({ model: accountOf(queue._id).model }, queue.runs);
    }),
    store.runs.countUnfinished().then((counts) => {
      const runs = gauge('unfinished_runs', 'Runs that have not ended', ['status']);
      for (const status of ['queued', 'running', 'waiting']) runs.set({ status }, counts.get(status) ?? 0);
    }),
  ]);
  return registry;
}
