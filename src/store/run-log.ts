import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../domain/errors.js';
import type { EventBody, RunEvent } from '../domain/log/event.js';
import { RunState } from '../domain/log/run-state.js';
import { asUnavailable } from './database.js';
import { type EventStorage, PAGE_SIZE } from './events.js';

export type Decision = (state: RunState) => EventBody | undefined;

/**
 * A log's ending is what fences out its writers, so a log is kept at least this long after it. A writer that has been
 * in touch within that time has seen any ending. One that hasn't must check that the log is still there.
 */
export const DELETION_DELAY_MS = 2_000;

const UNKNOWN_ERROR_PATIENCE_MS = 5_000;

export class RunDeleted extends Error {
  override readonly name = 'RunDeleted';
}

/**
 * One run's append-only log, and the state that it adds up to.
 *
 * A writer decides from the state and inserts at last + 1. If that number is taken, it reads what it missed and
 * decides again. This one rule gives a gapless order, fences out stale writers and allows one ending, without a
 * transaction or a lock.
 */
export class RunLog {
  readonly state: RunState;
  private readonly listeners = new Set<() => void>();
  /** The id of the event that this object last tried to write. */
  private writing: string | undefined;
  private lastContact = 0;
  private waitingSince: number | undefined;
  private wantedSeq = 0;
  private nextSync: Promise<RunState> | undefined;
  private queue: Promise<unknown> = Promise.resolve();

  /** `patienceMs` is how long a write outwaits a store that is down. A plain read doesn't wait. */
  constructor(
    readonly runId: string,
    private readonly storage: EventStorage,
    private readonly patienceMs = 0,
  ) {
    this.state = new RunState(runId);
  }

  /** Whether the store has answered within the last second. */
  get isInTouch(): boolean {
    return Date.now() - this.lastContact < 1_000;
  }

  /** Whether an operation has been waiting for the store for over a second. */
  get isStalled(): boolean {
    return this.waitingSince !== undefined && Date.now() - this.waitingSince > 1_000;
  }

  /** Reads what others have written. With `seq`, it does so only if the state is still short of that event. */
  sync(seq = Number.POSITIVE_INFINITY): Promise<RunState> {
    this.wantedSeq = Math.max(this.wantedSeq, seq);
    // Callers share a read that hasn't begun, so that wake-ups don't pile up during an outage.
    this.nextSync ??= this.inTurn(async () => {
      const isBehind = this.state.seq < this.wantedSeq;
      this.nextSync = undefined;
      this.wantedSeq = 0;
      if (isBehind) await this.catchUp(0);
      return this.state;
    });
    return this.nextSync;
  }

  /** Writes what `decide` asks for, and returns the event; or nothing, if it declines or the run has ended. */
  append(decide: Decision, id: string = randomUUID()): Promise<RunEvent | undefined> {
    return this.inTurn(async () => {
      // An event that has had to wait for the store keeps its time, so that the wait doesn't read as work.
      const at = Date.now();
      for (;;) {
        const body = this.state.ending ? undefined : decide(this.state);
        if (!body) return undefined;
        this.writing = id;
        const event: RunEvent = { ...body, id, seq: this.state.seq + 1, at };
        if (await this.contact(this.patienceMs, () => this.storage.insert(this.runId, event))) {
          this.apply(event);
          return event;
        }
        // The number may have been taken by this very event, in an insert whose acknowledgement was lost.
        if ((await this.readWinner()).id === id) return event;
      }
    });
  }

  /** Calls `listener` after each change to the state, until the returned function is called. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** A rival's insert conflicts at once, but can be read only when a majority holds it. */
  private async readWinner(): Promise<RunEvent> {
    for (let pause = 2; pause < 10_000; pause *= 2) {
      const winner = await this.catchUp(this.patienceMs);
      if (winner) return winner;
      await sleep(pause);
    }
    throw new Unavailable('MongoDB is unavailable: a write has not reached a majority of its members');
  }

  /** Returns the first event that was missed. */
  private async catchUp(patienceMs: number): Promise<RunEvent | undefined> {
    let first: RunEvent | undefined;
    for (;;) {
      const page = await this.contact(patienceMs, () => this.storage.after(this.runId, this.state.seq));
      for (const event of page) this.apply(event);
      first ??= page[0];
      if (page.length < PAGE_SIZE) return first;
    }
  }

  private apply(event: RunEvent): void {
    if (event.id === this.writing) this.storage.observer?.eventWritten(event, this.state);
    this.state.apply(event);
    for (const listener of this.listeners) listener();
  }

  /** The steps of one turn share this object, so its operations take turns. */
  private inTurn<T>(operation: () => Promise<T>): Promise<T> {
    const result = this.queue.then(operation);
    this.queue = result.catch(() => undefined);
    return result;
  }

  private async contact<T>(patienceMs: number, operation: () => Promise<T>): Promise<T> {
    const began = Date.now();
    this.waitingSince = began;
    const result = await patiently(patienceMs, operation).finally(() => {
      this.waitingSince = undefined;
    });
    const mayBeDeleted = this.state.seq > 0 && Date.now() - this.lastContact >= DELETION_DELAY_MS;
    if (mayBeDeleted && !(await patiently(patienceMs, () => this.storage.exists(this.runId)))) throw new RunDeleted();
    this.lastContact = began;
    return result;
  }
}

/** The operation must be safe to repeat. An error that isn't a known outage gets a few seconds' doubt as well. */
async function patiently<T>(patienceMs: number, operation: () => Promise<T>): Promise<T> {
  const began = Date.now();
  for (let pause = 5; ; pause = Math.min(2 * pause, 500)) {
    try {
      return await operation();
    } catch (error) {
      const outage = asUnavailable(error);
      if (Date.now() - began >= Math.min(patienceMs, outage ? patienceMs : UNKNOWN_ERROR_PATIENCE_MS))
        throw outage ?? error;
      await sleep(pause);
    }
  }
}
