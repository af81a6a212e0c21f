import { Refusal } from '../domain/errors.js';
import type { KeyRow } from '../store/collections.js';
import type { KEY_SCOPES, Keys } from '../store/keys.js';
import type { RateLimits } from '../store/rate-limits.js';

export type ApiKey = Omit<KeyRow, 'hash'>;
export type KeyScope = (typeof KEY_SCOPES)[number];

/** A surface's limit on requests, for keys that have none of their own. Surfaces with one `bucket` share a count. */
export interface RateLimit {
  bucket: string;
  perMinute: number;
}

const DEFAULT_RATE_LIMIT: RateLimit = { bucket: 'default', perMinute: 600 };

export class KeyAuthenticator {
  constructor(
    private readonly keys: Keys,
    private readonly rateLimits: RateLimits,
  ) {}

  /** Finds the live API key, and counts one request against its rate limit. */
  async authenticate(presented: string, limit = DEFAULT_RATE_LIMIT): Promise<ApiKey> {
    const key = await this.keys.authenticate(presented);
    if (!key) throw new Refusal('invalid_key', 'Invalid API key');

    const { bucket, perMinute } =
      key.rateLimitPerMinute === null ? limit : { bucket: 'own', perMinute: key.rateLimitPerMinute };
    const retryAfter = perMinute === 0 ? 0 : await this.rateLimits.secondsToWait(`${key._id}:${bucket}`, perMinute);
    if (retryAfter > 0) {
      throw new Refusal('rate_limited', `This key is limited to ${perMinute} requests a minute`, { retryAfter });
    }
    return key;
  }
}
