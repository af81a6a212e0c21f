import type { Connection } from 'mongoose';
import { RateLimiterMongo } from 'rate-limiter-flexible';

const WINDOW_SECONDS = 60;

/** Counts requests in MongoDB, so that all API processes share one limit. */
export class RateLimits {
  private constructor(private readonly counter: RateLimiterMongo) {}

  static async open(connection: Connection): Promise<RateLimits> {
    // A count lost in a crash harms nobody, so these writes alone don't wait for the journal.
    const storeClient = connection.getClient().db(connection.name, { writeConcern: { w: 1 } });
    const counter = new RateLimiterMongo({
      storeClient,
      tableName: 'request_counts',
      disableIndexesCreation: true,
      duration: WINDOW_SECONDS,
      points: Number.MAX_SAFE_INTEGER,
    });
    await counter.createIndexes();
    return new RateLimits(counter);
  }

  /** Counts one request. Returns 0 if it is within the limit, else the seconds until the next one would be. */
  async secondsToWait(bucket: string, perMinute: number): Promise<number> {
    const { consumedPoints, msBeforeNext } = await this.counter.consume(bucket);
    return consumedPoints <= perMinute ? 0 : Math.max(1, Math.ceil(msBeforeNext / 1000));
  }
}
