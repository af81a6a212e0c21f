import type { RunEvent } from '../../domain/log/event.js';
import type { PublicEvent, SegmentEvent } from '../../domain/public/event.js';
import { audienceOf } from '../../domain/public/redact.js';
import { Segment, type SegmentBounds } from '../../domain/public/segment.js';
import { EventTranslator } from '../../domain/public/translator.js';
import type { RunRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';
import { followRun } from './follow.js';

export interface ReadOptions {
  /** The position of the last event that was seen. */
  after?: number;
  /** Waits for new events until the run ends, or throws this signal's reason. Without it, only those so far are read. */
  follow?: AbortSignal;
}

export function readLog(store: Store, runId: string, { after = 0, follow }: ReadOptions): AsyncIterable<RunEvent> {
  return follow ? followRun(store, runId, after, follow) : store.events.stream(runId, after);
}

/** To resume, it goes back no further than the latest reply, which is all that the translator needs. */
export async function* readEvents(
  store: Store,
  run: RunRow,
  { after = 0, follow }: ReadOptions,
): AsyncGenerator<PublicEvent> {
  const replySeq = after > 0 ? await store.events.latestSeqOf(run._id, 'model_finished', after + 1) : undefined;
  const translator = new EventTranslator(run, audienceOf(run));
  for await (const event of readLog(store, run._id, { after: (replySeq ?? 1) - 1, follow })) {
    const events = translator.translate(event);
    if (event.seq > after) yield* events;
  }
}

export async function* readSegment(
  store: Store,
  run: RunRow,
  bounds: SegmentBounds,
  follow: AbortSignal,
): AsyncGenerator<SegmentEvent> {
  const segment = new Segment(run, audienceOf(run), bounds);
  for await (const event of readLog(store, run._id, { follow })) {
    yield* segment.translate(event);
    if (segment.isOver) return;
  }
}
