import { Refusal } from '../../domain/errors.js';
import type { Ending } from '../../domain/log/ending.js';
import type { RunEvent } from '../../domain/log/event.js';
import type { EventRow } from '../../store/collections.js';
import { asUnavailable } from '../../store/database.js';
import { PAGE_SIZE } from '../../store/events.js';
import type { Store } from '../../store/store.js';
import type { Notice } from '../../store/wakeups.js';

/** A reader that is further behind than this reads from the store. */
const MAX_BUFFERED_ROWS = 8;

/** Waits for a run's ending. It needs no worker, and keeps waiting through an outage of the store. Throws the signal's reason. */
export async function awaitEnding(store: Store, runId: string, signal: AbortSignal): Promise<Ending> {
  for await (const [row] of wakeups(store, runId, signal, (notice) => notice.type === 'run_ended')) {
    const buffered = row && (await ignoringOutage(store.events.decode(row)));
    if (buffered?.type === 'run_ended') return buffered.ending;
    const head = await ignoringOutage(store.events.head(runId));
    if (head?.end) return head.end.ending;
    if (head?.seq === 0) await refuseIfDeleted(store, runId);
  }
  throw signal.reason;
}

/**
 * A run's events after `afterSeq`, up to its terminal one. They are read from the log as the reader asks, so a slow
 * reader holds little more than the event that it is at, skips nothing and doesn't slow the run.
 */
export async function* followRun(
  store: Store,
  runId: string,
  afterSeq: number,
  signal: AbortSignal,
): AsyncGenerator<RunEvent> {
  const last = await store.events.position(runId);
  if (last.hasEnded && last.seq <= afterSeq) return;

  let seq = afterSeq;
  for await (const rows of wakeups(store, runId, signal, (notice) => notice.seq > seq)) {
    let count = 0;
    for await (const event of eventsAfter(store, runId, seq, rows)) {
      seq = event.seq;
      yield event;
      if (event.type === 'run_ended') return;
      if (++count % PAGE_SIZE === 0 && signal.aborted) break;
    }
    if (count === 0) await refuseIfDeleted(store, runId);
  }
  throw signal.reason;
}

/** Uses the buffered rows if they follow `seq` with no gap, else reads the store. An outage ends the events early. */
async function* eventsAfter(
  { events }: Store,
  runId: string,
  seq: number,
  buffered: EventRow[],
): AsyncGenerator<RunEvent> {
  const rows = buffered.filter((row) => row.seq > seq);
  const areNext = rows.length > 0 && rows.every((row, place) => row.seq === seq + 1 + place);
  try {
    if (areNext) for (const row of rows) yield await events.decode(row);
    else yield* events.stream(runId, seq);
  } catch (error) {
    if (!asUnavailable(error)) throw error;
  }
}

/**
 * Yields at once, and again whenever the log may have grown. It subscribes first, so no write is missed. If this
 * process wrote every event since the last yield, it yields their rows.
 *
 * The first yield ignores `signal`, which ends only the waiting. So a stream that opens as its server begins to
 * drain isn't closed empty, and a run that has already ended is answered.
 */
async function* wakeups(
  store: Store,
  runId: string,
  signal: AbortSignal,
  isRelevant: (notice: Notice) => boolean,
): AsyncGenerator<EventRow[]> {
  let wake = (): void => undefined;
  let buffered: EventRow[] | undefined;
  const onAbort = (): void => wake();
  const unsubscribe = store.wakeups.subscribe(runId, (notice) => {
    if (notice && !isRelevant(notice)) return;
    buffered = notice?.row && buffered && buffered.length < MAX_BUFFERED_ROWS ? [...buffered, notice.row] : undefined;
    wake();
  });
  signal.addEventListener('abort', onAbort);
  try {
    do {
      const woken = new Promise<void>((resolve) => {
        wake = resolve;
      });
      const rows = buffered ?? [];
      buffered = [];
      yield rows;
      if (!signal.aborted) await woken;
    } while (!signal.aborted);
  } finally {
    unsubscribe();
    signal.removeEventListener('abort', onAbort);
  }
}

async function refuseIfDeleted(store: Store, runId: string): Promise<void> {
  if ((await ignoringOutage(store.runs.get(runId))) === null) throw new Refusal('not_found', 'Run not found');
}

async function ignoringOutage<T>(read: Promise<T>): Promise<T | undefined> {
  try {
    return await read;
  } catch (error) {
    if (!asUnavailable(error)) throw error;
    return undefined;
  }
}
