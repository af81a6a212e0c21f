import { randomUUID } from 'node:crypto';
import type { Provisioner } from '../../agents/provision.js';
import { messageOf, Refusal, StartInterrupted } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import { neverBegan } from '../../domain/log/ending.js';
import type { EventBody } from '../../domain/log/event.js';
import type { RunBlobs } from '../../store/blobs/run-blobs.js';
import type { RunRow, WorkspaceRow } from '../../store/collections.js';
import { DELETION_DELAY_MS, RunLog } from '../../store/run-log.js';
import { CHECK_AFTER_MS } from '../../store/run-rows.js';
import type { Store } from '../../store/store.js';
import type { Place } from '../../threads/queue.js';
import type { RunEnder } from '../end/ender.js';
import type { RunOwner } from './request.js';

export interface StoredRun {
  row: RunRow;
  log: RunLog;
  /** False where the request repeated an earlier one. */
  isNew: boolean;
}

export interface RunDraft {
  owner: RunOwner;
  workspace: WorkspaceRow;
  first: Omit<Extract<EventBody, { type: 'run_created' }>, 'type'>;
  /** For a run in a thread. It is asked again if another run takes the position. */
  place?(): Promise<Place>;
  storeBlobs?(blobs: RunBlobs): Promise<void>;
}

type Keyed = Pick<RunRow, 'workspaceId' | 'idempotency'>;

/** Stores new runs, one for each idempotency key. */
export class RunCreator {
  constructor(
    private readonly store: Pick<Store, 'runs' | 'events' | 'openLog' | 'blobsOf'>,
    private readonly provisioner: Pick<Provisioner, 'requireBalance'>,
    private readonly ender: Pick<RunEnder, 'abandonStart' | 'record'>,
  ) {}

  /** The run that an earlier request with this idempotency key stored, if there is one. */
  async findRepeated(request: Keyed): Promise<StoredRun | undefined> {
    const row = await this.rowWithKey(request);
    const log = row && (await this.store.openLog(row._id));
    return row && log?.state.seq ? { row, log, isNew: false } : undefined;
  }

  /**
   * Makes a run durable: its row, then its blobs, then its first event. Each step is safe to repeat, so a retry under
   * the same idempotency key finishes what a crash or a rival left half done. The row comes first so that the reconciler
   * can find whatever is left half done for good.
   */
  async create(draft: RunDraft): Promise<StoredRun> {
    const { store } = this;
    const { row, isOurs } = await this.insertRow(draft);
    faultPoint('start:row-saved');

    const log = isOurs ? new RunLog(row._id, store.events) : await store.openLog(row._id);
    if (log.state.seq > 0) return { row, log, isNew: false };
    const began = Date.now();
    let isNew: boolean;
    let mayBeWritten = false;
    try {
      await draft.storeBlobs?.(store.blobsOf(row._id));
      mayBeWritten = true;
      isNew =
        (await log.append(({ seq }) => (seq === 0 ? { type: 'run_created', ...draft.first } : undefined))) !==
        undefined;
    } catch (error) {
      await this.ender.abandonStart(log, messageOf(error)).catch(() => undefined);
      // The event may have been stored though its write failed, and the reconciler would then start the run.
      throw mayBeWritten && !log.state.ending ? new StartInterrupted(row._id, error) : error;
    }
    faultPoint('start:event-written');
    if (Date.now() - began >= DELETION_DELAY_MS) await onceStored(row._id, () => this.refuseIfDeleted(row._id));
    return { row, log, isNew };
  }

  private async insertRow(draft: RunDraft): Promise<{ row: RunRow; isOurs: boolean }> {
    for (;;) {
      let refusal: Refusal | undefined;
      try {
        await this.provisioner.requireBalance(draft.workspace, draft.first.plan.agent);
        const row = newRow(draft, await draft.place?.());
        if (await this.store.runs.insert(row)) return { row, isOurs: true };
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        refusal = error;
      }
      // What stands in the way may be this very request, sent twice.
      const row = await this.rowWithKey(draft.owner);
      if (row) return { row, isOurs: false };
      if (refusal) throw refusal;
    }
  }

  private async rowWithKey({ workspaceId, idempotency }: Keyed): Promise<RunRow | null> {
    const row = idempotency ? await this.store.runs.byIdempotencyKey(workspaceId, idempotency.key) : null;
    if (!row) return null;
    // The outage that failed a start may also have kept its key from being freed.
    const { seq, end } = await this.store.events.head(row._id);
    if (end && neverBegan(seq, end.ending)) {
      await this.ender.record(row._id, end, { isSettled: false });
      return null;
    }
    if (row.idempotency?.fingerprint !== idempotency?.fingerprint) {
      throw new Refusal('conflict', 'This Idempotency-Key was used for a different request');
    }
    return row;
  }

  private async refuseIfDeleted(runId: string): Promise<void> {
    const { runs, events } = this.store;
    if ((await runs.get(runId)) || (await runs.mergedInto(runId))) return;
    await events.purge(runId);
    throw new Refusal('conflict', 'The run was deleted while its files were being stored');
  }
}

/** Does what a start still has to do once its run is durable. A failure there doesn't stop the run, so it names it. */
export async function onceStored<T>(runId: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof StartInterrupted ? error : new StartInterrupted(runId, error);
  }
}

function newRow({ owner: { idempotency, ...owner }, workspace, first }: RunDraft, place: Place = {}): RunRow {
  const { timeoutMs, model, ownKey } = first.plan;
  // A sub-agent works in its parent's slot.
  const isHeld = workspace.maxConcurrentRuns !== null && !place.waiting && !owner.parentId;
  const now = Date.now();
  const _id = randomUUID();
  return {
    _id,
    ...owner,
    familyId: owner.familyId ?? _id,
    ...place,
    model,
    ...(ownKey && { ownKey }),
    ...(idempotency && { idempotency }),
    ...(isHeld && { held: true }),
    status: 'queued',
    createdAt: new Date(now),
    deadline: new Date(now + timeoutMs),
    checkAt: new Date(now + Math.min(timeoutMs, CHECK_AFTER_MS)),
  };
}
