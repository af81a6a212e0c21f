import type { Model } from 'mongoose';
import type { UnknownOutcomeRow } from './collections.js';

/** The fingerprints of the calls that a family of runs must not make again. They outlast the runs that made them. */
export class UnknownOutcomes {
  constructor(private readonly rows: Model<UnknownOutcomeRow>) {}

  async add(familyId: string, fingerprints: string[]): Promise<void> {
    for (const fingerprint of fingerprints) {
      await this.rows.updateOne({ _id: `${familyId}/${fingerprint}` }, { familyId }, { upsert: true });
    }
  }

  async hasAny(familyId: string, fingerprints: string[]): Promise<boolean> {
    return (await this.rows.exists({ _id: { $in: fingerprints.map((each) => `${familyId}/${each}`) } })) !== null;
  }

  async removeAll(familyId: string): Promise<void> {
    await this.rows.deleteMany({ familyId });
  }
}
