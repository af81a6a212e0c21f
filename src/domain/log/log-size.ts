import { MB } from '../bytes.js';
import { sizeOf } from '../json/json.js';
import type { RunEvent } from './event.js';

/** For a run whose plan names none. 1,000 turns that each stream for 20 s and get a 100 kB result fit in both. */
export const DEFAULT_MAX_LOG = { events: 1_000_000, bytes: 256 * MB };

/** How much a run's log holds, which bounds the memory of its state. */
export class LogSize {
  events = 0;
  /** A character counts as one. */
  bytes = 0;

  add(event: RunEvent): void {
    // An outage of any length only repeats these, and must not end the run.
    if (event.type === 'clock_corrected' || ('worker' in event && event.takeover)) return;
    this.events++;
    this.bytes += sizeOf(event);
  }
}
