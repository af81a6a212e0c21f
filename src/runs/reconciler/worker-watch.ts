import type { Workers } from '../../store/workers.js';

/** A longer pause between two looks means that this process was frozen or cut off, and saw nothing meanwhile. */
const MAX_GAP_MS = 5_000;

/** Measures how long no worker has been alive, counting only the time in which this process could see that. */
export class WorkerWatch {
  private absentSince: number | undefined;
  private lastLook = 0;

  constructor(private readonly workers: Pick<Workers, 'anyAlive'>) {}

  get seesNoWorker(): boolean {
    return this.absentSince !== undefined;
  }

  async look(): Promise<void> {
    const isAbsent = await this.workers.anyAlive().then(
      (alive) => !alive,
      () => false,
    );
    const now = Date.now();
    const isUnbroken = now - this.lastLook <= MAX_GAP_MS;
    this.absentSince = isAbsent ? ((isUnbroken ? this.absentSince : undefined) ?? now) : undefined;
    this.lastLook = now;
  }

  /** How long a run made at `createdAt` is known to have had no worker. */
  absenceFor(createdAt: Date): number {
    if (this.absentSince === undefined || Date.now() - this.lastLook > MAX_GAP_MS) return 0;
    return Math.max(0, this.lastLook - Math.max(this.absentSince, createdAt.getTime()));
  }
}
