import type { Collections, RunRow } from './collections.js';
import { HAS_STRING_ID } from './older-releases.js';
import { VISIBLE } from './run-rows.js';

/** Which runs belong together, and the fingerprints of the calls that they must not make again. Those outlast their runs. */
export class Families {
  constructor(private readonly collections: Pick<Collections, 'runs' | 'unknownOutcomes'>) {}

  /** A run's sub-agents, its resumes and forks, and the runs of its thread. */
  closeRelativesOf({ _id, thread }: RunRow): Promise<RunRow[]> {
    const links = [{ parentId: _id, ...HAS_STRING_ID }, { 'origin.runId': _id }, { 'thread.id': thread?.id ?? _id }];
    return this.collections.runs.find({ $or: links }).lean();
  }

  async join(familyId: string, runs: RunRow[]): Promise<void> {
    await this.collections.runs.updateMany({ _id: { $in: runs.map(({ _id }) => _id) }, familyId: null }, { familyId });
  }

  unfinishedRuns(familyId: string, but: string): Promise<string[]> {
    return this.collections.runs.distinct('_id', { familyId, endedAt: null, _id: { $ne: but }, ...VISIBLE });
  }

  async addUnknown(familyId: string, fingerprints: string[]): Promise<void> {
    for (const fingerprint of fingerprints) {
      await this.collections.unknownOutcomes.updateOne(
        { _id: `${familyId}/${fingerprint}` },
        { familyId },
        { upsert: true },
      );
    }
  }

  async hasUnknown(familyId: string, fingerprints: string[]): Promise<boolean> {
    const ids = fingerprints.map((each) => `${familyId}/${each}`);
    return (await this.collections.unknownOutcomes.exists({ _id: { $in: ids } })) !== null;
  }

  /** Drops a family's fingerprints once it has no run left. */
  async forgetIfEmpty(familyId: string): Promise<void> {
    const { runs, unknownOutcomes } = this.collections;
    if (!(await runs.exists({ familyId, ...VISIBLE }))) await unknownOutcomes.deleteMany({ familyId });
  }
}
