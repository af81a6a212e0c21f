import { randomBytes, randomUUID } from 'node:crypto';
import { SetupError } from '../domain/errors.js';
import type { Collections, InstallationRow, Restore } from './collections.js';

/** Takes stored data from one format to the next. It must be safe to run twice, and from two processes at once. */
export type Migration = (collections: Collections) => Promise<void>;

/** The first entry takes format 1 to format 2, and so on. */
const MIGRATIONS: Migration[] = [
  // Format 2 only adds to format 1. Its number keeps out a release that would ignore budgets and new kinds of event.
  async () => undefined,
  // So does format 3. An older release would let a suspended run go on, and not see its family's unknown outcomes.
  async () => undefined,
  // And format 4, in which a follow-up refers to its thread's history. An older release would not find that history.
  async () => undefined,
];

/** The stored format that this release writes, and the newest that it reads. */
export const FORMAT = MIGRATIONS.length + 1;

const ONLY_ROW = { _id: 'installation' } as const;

/** Throws for data from a newer release, and for what a restore has left half done. */
export function refuseUnreadable(
  row: InstallationRow | null,
  what: 'database' | 'backup' = 'database',
  format = FORMAT,
): void {
  if (row?.restoring) {
    throw new SetupError(
      'A restore of this database is under way, or was cut short. If it has stopped, run `holdfast restore` again.',
    );
  }
  if (row && row.format > format) {
    throw new SetupError(
      `The ${what} is in format ${row.format}, from a newer Holdfast; this one reads up to format ${format}. ` +
        'Nothing was changed. Upgrade Holdfast, or restore a backup made with this version.',
    );
  }
}

export function newRestore(cause: Restore['cause'], takenAt: Date | null): Restore {
  return { id: randomUUID(), cause, at: new Date(), takenAt, isHeld: false };
}

/** Has the next process that starts hold what the data would send. False if the database has no installation. */
export async function noteRestore(
  { installation }: Collections,
  cause: Restore['cause'],
  takenAt: Date | null,
): Promise<boolean> {
  return (await installation.updateOne(ONLY_ROW, { restore: newRestore(cause, takenAt) })).matchedCount > 0;
}

/** The facts that hold for the whole database. */
export class Installation {
  private constructor(
    private readonly collections: Collections,
    private readonly row: InstallationRow,
  ) {}

  /** Brings the database to today's format, with its indexes built. One from a newer release is left untouched. */
  static async open(collections: Collections, migrations = MIGRATIONS): Promise<Installation> {
    const format = migrations.length + 1;
    const fresh = {
      format,
      firstFormat: format,
      taskQueue: `holdfast-${randomBytes(4).toString('hex')}`,
      seeded: false,
      welcomed: false,
    };
    const row = await collections.installation
      .findOneAndUpdate(ONLY_ROW, { $setOnInsert: fresh }, { upsert: true, returnDocument: 'after' })
      .orFail()
      .lean();
    refuseUnreadable(row, 'database', format);
    for (let from = row.format; from < format; from++) {
      await migrations[from - 1]?.(collections);
      await collections.installation.updateOne({ ...ONLY_ROW, format: from }, { format: from + 1 });
    }
    // The log's guarantees rest on its unique index, so nothing is served or polled until that exists.
    // One at a time, since each command at once would open a connection and sign in.
    for (const model of Object.values(collections)) await model.createIndexes();
    return new Installation(collections, row);
  }

  get taskQueue(): string {
    return this.row.taskQueue;
  }

  /** Whether a release before format 4 has ever used it. */
  get wasUpgraded(): boolean {
    return this.row.firstFormat === undefined;
  }

  /** Where webhooks' rounds are numbered from. After a restore, it is above any round that Temporal may have a workflow for. */
  get firstRound(): number {
    return this.row.restore ? Math.floor(this.row.restore.at.getTime() / 1000) : 1;
  }

  /** Runs `seed` unless it has once run to its end. Processes that start together may each run it. */
  async seedOnce(seed: () => Promise<void>): Promise<void> {
    if (this.row.seeded) return;
    await seed();
    await this.collections.installation.updateOne(ONLY_ROW, { seeded: true });
  }

  /** True for one caller only, ever: the one that is to print the first API key. */
  async takeWelcome(): Promise<boolean> {
    const update = await this.collections.installation.updateOne({ ...ONLY_ROW, welcomed: false }, { welcomed: true });
    return update.modifiedCount === 1;
  }
}
