import type { Request } from 'express';
import { sameSecret } from '../domain/digest.js';
import { Refusal } from '../domain/errors.js';
import { bearerOf } from './auth.js';

export function adminBearerOf(req: Request): string {
  const presented = bearerOf(req);
  if (!presented) throw new Refusal('missing_key', 'Send HOLDFAST_ADMIN_KEY as a bearer token');
  return presented;
}

export function isAdminKey(presented: string, adminKey: string): boolean {
  // Node reads a header's bytes as Latin-1, and clients send a key outside ASCII in either encoding.
  return [presented, Buffer.from(presented, 'latin1').toString()].some((key) => sameSecret(key, adminKey));
}
