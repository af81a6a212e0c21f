import type { IncomingMessage } from 'node:http';
import type { Request } from 'express';
import { Refusal } from '../domain/errors.js';
import type { KeyRow } from '../store/collections.js';
import type { KEY_SCOPES } from '../store/keys.js';
import type { Store } from '../store/store.js';

/** A surface's limit on requests, for keys that have none of their own. Surfaces with one `bucket` share a count. */
export interface RateLimit {
  bucket: string;
  perMinute: number;
}

const DEFAULT_RATE_LIMIT: RateLimit = { bucket: 'default', perMinute: 600 };

/** The live API key of a request, once that request has been counted against the key's rate limit. */
export async function authenticate(store: Store, req: Request, limit = DEFAULT_RATE_LIMIT): Promise<KeyRow> {
  const presented = bearerOf(req) || req.get('x-api-key');
  if (!presented) throw new Refusal('missing_key', 'Missing API key');
  const key = await store.keys.authenticate(presented);
  if (!key) throw new Refusal('invalid_key', 'Invalid API key');

  const { bucket, perMinute } =
    key.rateLimitPerMinute === null ? limit : { bucket: 'own', perMinute: key.rateLimitPerMinute };
  const retryAfter = perMinute === 0 ? 0 : await store.rateLimits.secondsToWait(`${key._id}:${bucket}`, perMinute);
  if (retryAfter > 0) {
    throw new Refusal('rate_limited', `This key is limited to ${perMinute} requests a minute`, { retryAfter });
  }
  return key;
}

export function requireScope(key: KeyRow, scope: Exclude<(typeof KEY_SCOPES)[number], 'runs'>): void {
  if (!key.scopes.includes(scope)) throw new Refusal('forbidden', `This API key lacks the scope ${scope}`);
}

/** With no `agentId`, the agent is one that doesn't exist yet. */
export function requireAgent(key: KeyRow, agentId: string | undefined): void {
  if (key.agentId && key.agentId !== agentId) throw new Refusal('forbidden', 'This API key is bound to another agent');
}

export function bearerOf(req: IncomingMessage): string | undefined {
  return /^Bearer +(.+)$/i.exec(req.headers.authorization ?? '')?.[1];
}
