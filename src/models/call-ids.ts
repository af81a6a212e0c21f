import { createHash } from 'node:crypto';
import type { CallIds } from '../domain/transcript/message.js';

/** Mistral's models take exactly nine letters and digits, and every other provider takes those too. */
const PORTABLE_LENGTH = 9;

/**
 * Gives each call of a conversation an id that no other has. A call keeps the provider's own unless that is missing,
 * taken or unfit. Its id depends only on itself and the calls before it, so a request begins as the last one did, and
 * the provider's prompt cache still applies.
 */
export class UniqueCallIds {
  private readonly given = new Map<string, string>();
  private readonly taken = new Set(['']);

  of(call: CallIds, isFit = true): string {
    const known = this.given.get(call.id);
    if (known) return known;
    let id = isFit ? call.providerId : '';
    while (this.taken.has(id)) id = portableId(call.id + id);
    this.given.set(call.id, id);
    this.taken.add(id);
    return id;
  }
}

function portableId(seed: string): string {
  return createHash('sha256').update(seed).digest('base64url').replace(/[-_]/g, '').slice(0, PORTABLE_LENGTH);
}
