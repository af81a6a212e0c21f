import type { Collections } from './collections.js';

/** Leaves out the markers that `blockDeletionOf` puts in `runs`. */
export const HAS_STRING_ID: object = { _id: { $type: 'string' } };

/** The `json` of an event that refers to shared history. An older release fails to parse it, and quotes it in its error. */
export const NEEDS_FORMAT_4 = 'Requires format 4';

const NEVER = new Date(Date.UTC(9999, 0));

/**
 * Keeps shared thread history safe from releases before format 4. They refuse the format only as they start, so one may
 * still be running during a deploy. None can be in an installation that began in format 4.
 */
export class OlderReleases {
  private mayHaveWorker = true;

  constructor(
    private readonly collections: Pick<Collections, 'runs' | 'workers'>,
    private readonly wasUpgraded: boolean,
  ) {}

  /** A silent worker counts until its row expires, since it may only be frozen. */
  async hasWorker(): Promise<boolean> {
    // Once the last has gone, none can start.
    this.mayHaveWorker &&= this.wasUpgraded && (await this.collections.workers.exists({ format: null })) !== null;
    return this.mayHaveWorker;
  }

  /**
   * An older API process leaves no sign of itself, and would delete a run together with the files that later runs need.
   * It deletes a run's children first, though, so each run gets a marker as a child, with an id that it fails on. The run
   * is by then marked as deleted, and a newer process finishes the job.
   */
  async blockDeletionOf(runIds: string[]): Promise<void> {
    if (!this.wasUpgraded) return;
    const upserts = runIds.map((runId) => ({
      updateOne: { filter: markerOf(runId), update: { $set: { parentId: runId, endedAt: NEVER } }, upsert: true },
    }));
    await this.collections.runs.collection.bulkWrite(upserts);
  }

  async allowDeletionOf(runId: string): Promise<void> {
    if (this.wasUpgraded) await this.collections.runs.collection.deleteOne(markerOf(runId));
  }
}

function markerOf(runId: string): object {
  return { _id: { requiresFormat: 4, runId } };
}
