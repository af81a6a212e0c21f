import type { Wakeups } from '../../store/wakeups.js';
import type { ConfinedProcess } from './confined-process.js';

const MOST_WARM = 16;

/** About as long as a model takes to make its next call. */
const KEEP_WARM_MS = 30_000;

type Idle = Pick<ConfinedProcess, 'kill'>;

/** Idle processes by run. One never serves another run, so what a script might do to it stays within its own. */
export class WarmProcesses<Process extends Idle> {
  private readonly kept = new Map<string, { idle: Process; stopWatching(): void }>();

  constructor(private readonly wakeups: Pick<Wakeups, 'subscribe'>) {}

  take(runId: string): Process | undefined {
    const entry = this.kept.get(runId);
    this.kept.delete(runId);
    entry?.stopWatching();
    return entry?.idle;
  }

  /** When the pool is full, the new process is dropped. Runs take turns, so the oldest is needed next. */
  keep(runId: string, idle: Process): void {
    const drop = (): void => this.take(runId)?.kill();
    drop();
    if (this.kept.size >= MOST_WARM) {
      idle.kill();
      return;
    }
    const timer = setTimeout(drop, KEEP_WARM_MS).unref();
    const unsubscribe = this.wakeups.subscribe(runId, (notice) => notice?.type === 'run_ended' && drop());
    const stopWatching = (): void => {
      clearTimeout(timer);
      unsubscribe();
    };
    this.kept.set(runId, { idle, stopWatching });
  }

  close(): void {
    for (const runId of this.kept.keys()) this.take(runId)?.kill();
  }
}
