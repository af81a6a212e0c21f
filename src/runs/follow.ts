import type { Ending } from '../domain/ending.js';
import { Refusal } from '../domain/errors.js';
import type { RunEvent } from '../domain/event.js';
import { asUnavailable } from '../store/database.js';
import { PAGE_SIZE } from '../store/events.js';
import type { Notice } from '../store/wakeups.js';
import type { Engine } from './engine.js';

/** Waits for a run's ending. It needs no worker, and outwaits a store that is down. Throws the signal's reason. */
export async function awaitEnding(engine: Engine, runId: string, signal: AbortSignal): Promise<Ending> {
  for await (const _ of wakeups(engine, runId, signal, (notice) => notice.type === 'run_ended')) {
    const head = await unlessDown(engine.store.events.head(runId));
    if (head?.end) return head.end.ending;
    if (head?.seq === 0) await refuseIfDeleted(engine, runId);
  }
  throw signal.reason;
}

/**
 * A run's events after `afterSeq`, up to its terminal one. They are read from the log a page at a time as the reader
 * asks, so a slow reader costs no memory, skips nothing and doesn't slow the run.
 */
export async function* followRun(
  engine: Engine,
  runId: string,
  afterSeq: number,
  signal: AbortSignal,
): AsyncGenerator<RunEvent> {
  const head = await engine.store.events.head(runId);
  if (head.end && head.seq <= afterSeq) return;

  let seq = afterSeq;
  for await (const _ of wakeups(engine, runId, signal, (notice) => notice.seq > seq)) {
    let page: RunEvent[];
    do {
      page = (await unlessDown(engine.store.events.after(runId, seq))) ?? [];
      if (page.length === 0) await refuseIfDeleted(engine, runId);
      for (const event of page) {
        seq = event.seq;
        yield event;
        if (event.type === 'run_ended') return;
      }
    } while (page.length === PAGE_SIZE && !signal.aborted);
  }
  throw signal.reason;
}

/** Yields at once, and again whenever the log may have grown. It subscribes first, so nothing falls between. */
async function* wakeups(
  engine: Engine,
  runId: string,
  signal: AbortSignal,
  matters: (notice: Notice) => boolean,
): AsyncGenerator<void> {
  let wake = (): void => undefined;
  const onAbort = (): void => wake();
  const unsubscribe = engine.store.wakeups.subscribe(runId, (notice) => (!notice || matters(notice)) && wake());
  signal.addEventListener('abort', onAbort);
  try {
    while (!signal.aborted) {
      const woken = new Promise<void>((resolve) => {
        wake = resolve;
      });
      yield;
      await woken;
    }
  } finally {
    unsubscribe();
    signal.removeEventListener('abort', onAbort);
  }
}

async function refuseIfDeleted({ store }: Engine, runId: string): Promise<void> {
  if ((await unlessDown(store.runs.get(runId))) === null) throw new Refusal('not_found', 'Run not found');
}

async function unlessDown<T>(read: Promise<T>): Promise<T | undefined> {
  try {
    return await read;
  } catch (error) {
    if (!asUnavailable(error)) throw error;
    return undefined;
  }
}
