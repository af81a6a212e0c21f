import type { Request } from 'express';
import { z } from 'zod';
import { parseOrRefuse } from '../domain/json/parse.js';

const KEY_LENGTH = 'Idempotency-Key must have 1 to 255 characters';
const idempotencyKey = z.string().min(1, KEY_LENGTH).max(255, KEY_LENGTH).optional();

export const idempotencyHeader = z.object({
  'Idempotency-Key': idempotencyKey.describe('A request that is sent again with the same key takes effect once'),
});

export function idempotencyKeyOf(req: Request): string | undefined {
  return parseOrRefuse(idempotencyKey, req.get('idempotency-key'));
}
