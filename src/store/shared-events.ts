import { LRUCache } from 'lru-cache';
import { MB } from '../domain/bytes.js';
import type { RunEvent } from '../domain/log/event.js';

/** An event, with the length of its JSON. */
export interface SizedEvent {
  event: RunEvent;
  size: number;
}

/**
 * The large events that were read lately. Readers of one run so share one copy of its answer, however many they are and
 * however long each takes to send it on. Nothing may change an event that comes from here.
 */
export class SharedEvents {
  private readonly cache = new LRUCache<string, Promise<SizedEvent>>({
    maxSize: 64 * MB,
    ttl: 60_000,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });

  async get(id: string, read: () => Promise<SizedEvent>): Promise<RunEvent> {
    const known = this.cache.get(id);
    if (known) return (await known).event;
    const reading = read();
    this.cache.set(id, reading, { size: 1 });
    const sized = await reading.finally(() => this.cache.delete(id));
    if (sized.event.type !== 'event_lost') this.cache.set(id, reading, { size: sized.size });
    return sized.event;
  }
}
