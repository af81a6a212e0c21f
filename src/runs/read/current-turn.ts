import type { EventBody } from '../../domain/log/event.js';
import { RunState } from '../../domain/log/run-state.js';
import type { Events } from '../../store/events.js';

export interface CurrentTurn {
  /** Right about the run's status, its open calls and its open waits. It lacks the earlier turns, their cost included. */
  state: RunState;
  /** How many turns it lacks. */
  skippedTurns: number;
}

/** Reads a run's plan and its latest turn, which is all that says what the run is doing, however long its log is. */
export async function readCurrentTurn(events: Events, runId: string): Promise<CurrentTurn> {
  const state = new RunState(runId);
  const add = (event: EventBody & { at: number }): unknown => state.apply({ id: '', ...event, seq: state.seq + 1 });
  const turnStart = await events.latestSeqOf(runId, 'model_started', Number.MAX_SAFE_INTEGER);
  if (turnStart) {
    const [first] = await events.after(runId, 0, 1);
    if (first) add(first);
    if (state.needsPast) add({ type: 'thread_joined', inherited: [], at: 0 });
    const listedAt =
      state.createdAt && state.needsListing && (await events.latestSeqOf(runId, 'tools_listed', turnStart));
    if (listedAt) for (const event of await events.after(runId, listedAt - 1, 1)) add(event);
  }

  let skippedTurns = 0;
  for await (const event of events.withoutText(runId, turnStart ?? 1)) {
    if (event.type === 'model_started') skippedTurns = event.turn - 1 - state.replies.length;
    add(event);
  }
  return { state, skippedTurns };
}
