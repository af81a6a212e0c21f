import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RunDeleted, Unavailable } from '../domain/errors.js';
import type { ClaimEvent, EventBody, RunEvent } from '../domain/log/event.js';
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

/** How long an event waits for the next one, to share its flush of the journal. */
const PAIR_WITHIN_MS = 5;

/** An event that is in the state already, and not yet in the store. */
interface Staged {
  event: RunEvent;
  closedClaims: ClaimEvent[];
  decide: Decision;
  timer: NodeJS.Timeout;
  resolve(event: RunEvent | undefined): void;
  reject(error: unknown): void;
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
  private staged: Staged | undefined;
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
      if (!isBehind) return this.state;
      await this.storeStaged();
      await this.catchUp(0);
      return this.state;
    });
    return this.nextSync;
  }

  /** Writes what `decide` asks for, and returns the event; or nothing, if it declines or the run has ended. */
  append(decide: Decision, id: string = randomUUID()): Promise<RunEvent | undefined> {
    // An event that has had to wait for the store keeps its time, so that the wait doesn't read as work.
    return this.inTurn(() => this.write(decide, id, Date.now()));
  }

  /**
   * As `append`, but the event is applied to the state first, and `onStaged` is called. If that leads to another append
   * within a few milliseconds, the two are stored by one ordered insert, so the second can't be stored without the first.
   *
   * If a rival takes the event's number, the state is read afresh and both are decided again. So nothing may act on a
   * staged event, except by appending another and waiting for that.
   */
  appendPaired(decide: Decision, onStaged: () => void): Promise<RunEvent | undefined> {
    return new Promise((resolve, reject) => {
      this.inTurn(async () => {
        await this.storeStaged();
        const event = this.propose(decide, randomUUID(), Date.now());
        if (!event) return resolve(undefined);
        const timer = setTimeout(() => this.flush().catch(reject), PAIR_WITHIN_MS);
        this.staged = { event, closedClaims: this.state.apply(event), decide, timer, resolve, reject };
        onStaged();
      }).catch(reject);
    });
  }

  /** Resolves once the state holds nothing that isn't stored. */
  async flush(): Promise<void> {
    while (this.staged) await this.inTurn(() => this.storeStaged());
  }

  /** Calls `listener` after each change to the state, until the returned function is called. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  private propose(decide: Decision, id: string, at: number): RunEvent | undefined {
    const body = this.state.ending ? undefined : decide(this.state);
    return body && { ...body, id, seq: this.state.seq + 1, at };
  }

  private async write(decide: Decision, id: string, at: number): Promise<RunEvent | undefined> {
    for (;;) {
      const event = this.propose(decide, id, at);
      const outcome = await this.storeStaged(event);
      if (outcome === 'undone') continue;
      if (!event) return undefined;
      this.writing = id;
      if (outcome === 'paired' || (await this.insert([event])) === 1) {
        this.apply(event);
        return event;
      }
      // The number may have been taken by this very event, in an insert whose acknowledgement was lost.
      const winner = await this.readWinner(event.seq);
      await this.catchUp(this.patienceMs, winner);
      if (winner[0]?.id === id) return event;
    }
  }

  /** Stores the staged event, if there is one, and tries `next` with it. After a throw it is still staged. */
  private async storeStaged(next?: RunEvent): Promise<'paired' | 'undone' | undefined> {
    const { staged } = this;
    if (!staged) return undefined;
    const { event, closedClaims, decide, timer, resolve, reject } = staged;
    clearTimeout(timer);
    try {
      const count = await this.insert(next ? [event, next] : [event]);
      if (count > 0 || (await this.readWinner(event.seq))[0]?.id === event.id) {
        this.staged = undefined;
        this.storage.observer?.eventWritten(event, this.state, closedClaims);
        resolve(event);
        return count === 2 ? 'paired' : undefined;
      }
      const truth = new RunLog(this.runId, this.storage, this.patienceMs);
      await truth.catchUp(this.patienceMs);
      if (truth.state.seq < event.seq) throw new RunDeleted();
      this.staged = undefined;
      // In place, since the steps in hand refer to this object.
      Object.assign(this.state, truth.state);
      for (const listener of this.listeners) listener();
      resolve(await this.write(decide, event.id, event.at));
      return 'undone';
    } catch (error) {
      reject(error);
      throw error;
    }
  }

  private insert(events: RunEvent[]): Promise<number> {
    return this.contact(this.patienceMs, () => this.storage.insert(this.runId, ...events));
  }

  private readAfter(seq: number, patienceMs: number): Promise<RunEvent[]> {
    return this.contact(patienceMs, () => this.storage.after(this.runId, seq));
  }

  /** The page that begins with event `seq`. A rival's insert conflicts at once, but can be read only when a majority holds it. */
  private async readWinner(seq: number): Promise<RunEvent[]> {
    for (let pause = 2; pause < 10_000; pause *= 2) {
      const page = await this.readAfter(seq - 1, this.patienceMs);
      if (page.length > 0) return page;
      await sleep(pause);
    }
    throw new Unavailable('MongoDB is unavailable: a write has not reached a majority of its members');
  }

  private async catchUp(patienceMs: number, firstPage?: RunEvent[]): Promise<void> {
    for (let page = firstPage; ; page = undefined) {
      page ??= await this.readAfter(this.state.seq, patienceMs);
      for (const event of page) this.apply(event);
      if (page.length < PAGE_SIZE) return;
    }
  }

  private apply(event: RunEvent): void {
    const closedClaims = this.state.apply(event);
    if (event.id === this.writing) this.storage.observer?.eventWritten(event, this.state, closedClaims);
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
