import type { Engine } from '../engine.js';
import { publishWaits } from '../publish.js';

/*
 * A run that comes back from a backup may have gone further since, and its log can't show what it did. So it takes no
 * step until an operator lets it go on, or cancels it. Both acts here are safe to repeat, and need no worker.
 */

/** Stops an unfinished run's clock as of `since`, the time of the backup. It needs no Temporal. */
export async function suspendRun({ store }: Pick<Engine, 'store'>, runId: string, since: number): Promise<void> {
  const log = await store.openLog(runId);
  await log.append(({ seq, isSuspended }) => (seq > 0 && !isSuspended ? { type: 'run_suspended', since } : undefined));
  if (log.state.isSuspended && !log.state.ending) await store.runs.markSuspended(runId);
}

/** The row is unmarked last, so a run that a crash leaves half released is still listed, and can be released again. */
export async function unsuspendRun(engine: Engine, runId: string): Promise<void> {
  const { store } = engine;
  const log = await store.openLog(runId);
  await store.runs.unsettle(runId);
  await log.append(({ isSuspended }) => (isSuspended ? { type: 'run_unsuspended' } : undefined));
  await publishWaits(engine, log, { wake: true });
  await store.runs.unmark(runId, 'suspended');
}
