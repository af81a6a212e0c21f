import type { Ending } from '../domain/log/ending.js';
import { endRun } from './end.js';
import type { Engine } from './engine.js';

/** Takes effect at once, worker or no worker. Returns the ending that stands, which is an earlier one if there is one. */
export async function cancelRun(engine: Engine, runId: string): Promise<Ending> {
  const log = await engine.store.openLog(runId);
  // A waiting run is looked at only now and then. This has it looked at soon, should this process die below.
  if (log.state.isPaused) await engine.store.runs.unsettle(runId);
  return (await endRun(engine, log, () => ({ status: 'cancelled' }))) as Ending;
}
