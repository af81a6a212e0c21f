import { createHmac, randomBytes } from 'node:crypto';
import type { Model } from 'mongoose';
import type { SignInRow } from './collections.js';

type Kind = SignInRow['kind'];

const HOUR_MS = 3_600_000;
const LIFE_MS: Record<Kind, number> = { link: HOUR_MS, session: 12 * HOUR_MS };

/**
 * The tokens that stand in for the admin key in a browser: a link's, which is spent on a session, and a session's.
 * A token is stored as its HMAC under the admin key, so a new admin key ends them all.
 */
export class SignIns {
  constructor(private readonly rows: Model<SignInRow>) {}

  async issue(kind: Kind, adminKey: string): Promise<{ token: string; expiresAt: Date }> {
    const token = randomBytes(24).toString('hex');
    const expiresAt = new Date(Date.now() + LIFE_MS[kind]);
    await this.rows.create({ _id: idOf(token, adminKey), kind, expiresAt });
    return { token, expiresAt };
  }

  async isSession(token: string, adminKey: string): Promise<boolean> {
    return (await this.rows.exists(live('session', token, adminKey))) !== null;
  }

  /** True for one caller only, whichever processes are asked. */
  async spend(kind: Kind, token: string, adminKey: string): Promise<boolean> {
    return (await this.rows.deleteOne(live(kind, token, adminKey))).deletedCount === 1;
  }

  async endAll(): Promise<void> {
    await this.rows.deleteMany({});
  }
}

function idOf(token: string, adminKey: string): string {
  return createHmac('sha256', adminKey).update(token).digest('hex');
}

/** MongoDB removes expired rows only once a minute. */
function live(kind: Kind, token: string, adminKey: string): object {
  return { _id: idOf(token, adminKey), kind, expiresAt: { $gt: new Date() } };
}
