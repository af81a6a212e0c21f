import type { RunRow } from '../store/collections.js';
import { advanceThread, openRunsIn } from '../threads/queue.js';
import { endRun } from './end.js';
import type { Engine } from './engine.js';

/** Does what a run that waits in a thread can do to get its turn. Safe to repeat. */
export async function takeTurn(engine: Engine, { thread, waiting }: RunRow): Promise<void> {
  if (!thread) return;
  if (waiting === 'interrupt') {
    const runs = await engine.store.threads.unfinishedRuns(thread.id);
    const earlier = await openRunsIn(
      engine,
      runs.filter((run) => (run.thread?.position ?? 0) < thread.position),
    );
    // The latest first, so that none of them is started by the ending of the one before it. One whose message is still
    // being stored is cancelled on a later look, so that its message is kept.
    for (const { row } of earlier.filter(({ seq }) => seq > 0).reverse()) {
      await endRun(engine, await engine.store.openLog(row._id), () => ({ status: 'cancelled', interrupted: true }));
    }
  }
  await advanceThread(engine, thread.id);
}
