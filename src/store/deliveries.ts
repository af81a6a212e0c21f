import type { Model } from 'mongoose';
import type { DeliveryRow } from './collections.js';
import { insertUnique } from './database.js';

/** Older attempts are forgotten. A round of 72 hours has about 85. */
const KEPT_ATTEMPTS = 200;

/** With no attempt due, a workflow that is still trying gives up. */
const HELD = { status: 'held', nextAt: null } as const;

type Message = Pick<DeliveryRow, '_id' | 'workspaceId' | 'deliveryId' | 'url' | 'headers' | 'body'>;

export interface DeliveryObserver {
  /** Told of each attempt that is recorded, with the status that the webhook then has. */
  webhookAttempted(status: DeliveryRow['status']): void;
}

/** The webhooks of runs that have ended, one for each run that asked for one, under the run's id. */
export class Deliveries {
  constructor(
    private readonly rows: Model<DeliveryRow>,
    private readonly firstRound: number,
    private readonly observer?: DeliveryObserver,
  ) {}

  get(runId: string): Promise<DeliveryRow | null> {
    return this.rows.findById(runId).lean();
  }

  /** The first one stands, so that every attempt has the same id and body. */
  async add(message: Message, { isHeld = false } = {}): Promise<DeliveryRow> {
    const row: DeliveryRow = {
      ...message,
      ...newRound(),
      ...(isHeld && HELD),
      round: this.firstRound,
      attempts: [],
      createdAt: new Date(),
    };
    return (await insertUnique(this.rows, row)) ? row : this.rows.findById(row._id).orFail().lean();
  }

  /** Changes nothing if the delivery has moved on since `before` was read. */
  async recordAttempt(
    before: DeliveryRow,
    attempt: DeliveryRow['attempts'][number],
    after: Pick<DeliveryRow, 'status' | 'nextAt' | 'giveUpAt'>,
  ): Promise<void> {
    const { _id, round, tries } = before;
    const { modifiedCount } = await this.rows.updateOne(
      { _id, round, tries },
      { $set: after, $inc: { tries: 1 }, $push: { attempts: { $each: [attempt], $slice: -KEPT_ATTEMPTS } } },
    );
    if (modifiedCount > 0) this.observer?.webhookAttempted(after.status);
  }

  /** Begins a new round of attempts, which ends any that is under way. */
  reopen(runId: string): Promise<DeliveryRow | null> {
    const update = [{ $set: { ...newRound(), round: { $max: [{ $add: ['$round', 1] }, this.firstRound] } } }];
    return this.rows.findOneAndUpdate({ _id: runId }, update, { returnDocument: 'after', updatePipeline: true }).lean();
  }

  async hold(runId: string): Promise<void> {
    await this.rows.updateOne({ _id: runId, status: 'pending' }, HELD);
  }

  async giveUpHeld(runId: string): Promise<void> {
    await this.rows.updateOne({ _id: runId, status: 'held' }, { status: 'failed' });
  }

  /** Newest first, without their bodies. */
  list(
    workspaceId: string,
    status: DeliveryRow['status'] | undefined,
    limit: number,
    offset: number,
  ): Promise<Omit<DeliveryRow, 'body'>[]> {
    return this.rows
      .find({ workspaceId, ...(status && { status }) }, { body: 0 })
      .sort({ createdAt: -1 })
      .skip(offset)
      .limit(limit)
      .lean();
  }

  async remove(runId: string): Promise<void> {
    await this.rows.deleteOne({ _id: runId });
  }
}

function newRound(): Pick<DeliveryRow, 'status' | 'tries' | 'nextAt' | 'giveUpAt'> {
  return { status: 'pending', tries: 0, nextAt: new Date(), giveUpAt: null };
}
