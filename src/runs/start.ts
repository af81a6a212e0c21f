import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, Refusal, StartInterrupted } from '../domain/errors.js';
import { faultPoint } from '../domain/fault-point.js';
import { errored, neverBegan } from '../domain/log/ending.js';
import type { EventBody, RunPlan } from '../domain/log/event.js';
import type { RunBlobs } from '../store/blobs/run-blobs.js';
import type { RunRow, WorkspaceRow } from '../store/collections.js';
import { DELETION_DELAY_MS, RunLog } from '../store/run-log.js';
import { CHECK_EVERY_MS } from '../store/run-rows.js';
import type { Place } from '../threads/queue.js';
import { releaseHeldRuns } from './concurrency.js';
import { endRun, recordEnding } from './end.js';
import type { Engine } from './engine.js';

/** How long a start waits for Temporal. */
const START_PATIENCE_MS = 10_000;

export interface AcceptedRun {
  row: RunRow;
  log: RunLog;
  /** False where the request repeated one that was accepted before. */
  isNew: boolean;
}

type Keyed = Pick<RunRow, 'workspaceId' | 'idempotency'>;
type FirstEvent = Extract<EventBody, { type: 'run_created' }>;

/** A run to be made: whose it is, and how to write its beginning. */
export interface Admission {
  owner: Pick<
    RunRow,
    | 'workspaceId'
    | 'agentId'
    | 'agentSlug'
    | 'revisionId'
    | 'surface'
    | 'schedule'
    | 'keyId'
    | 'idempotency'
    | 'origin'
    | 'ownerId'
    | 'parentId'
    | 'familyId'
    | 'webhook'
    | 'labels'
    | 'hasUploads'
  >;
  /** Throws a `Refusal` if the run can't be made. It isn't asked when the request repeats one that was accepted. */
  firstEvent(workspace: WorkspaceRow): Promise<FirstEvent>;
  /** For a run in a thread. */
  place?(): Promise<Place>;
  storeBlobs(blobs: RunBlobs): Promise<void>;
}

/**
 * Makes a run durable: its row, then its blobs, then its first event. Each step is safe to repeat, so a retry under
 * the same idempotency key finishes what a crash or a rival left half done. The row comes first so that the reconciler
 * can find whatever is left half done for good.
 */
export async function admit(engine: Engine, { owner, firstEvent, place, storeBlobs }: Admission): Promise<AcceptedRun> {
  const { store } = engine;
  const workspace = await store.workspaces.get(owner.workspaceId);
  let event: FirstEvent | undefined;
  let row = await earlierRun(engine, owner);
  let isOurs = false;
  while (!row) {
    try {
      event ??= await firstEvent(workspace);
      await engine.provisioner.requireBalance(workspace, event.plan.agent);
      const fresh = newRow(owner, event.plan, workspace, await place?.());
      isOurs = await store.runs.insert(fresh);
      row = isOurs ? fresh : await earlierRun(engine, owner);
    } catch (error) {
      // What stands in the way may be this very request, sent twice.
      row = error instanceof Refusal ? await earlierRun(engine, owner) : null;
      if (!row) throw error;
    }
  }
  faultPoint('start:row-saved');

  const log = isOurs ? new RunLog(row._id, store.events) : await store.openLog(row._id);
  if (log.state.seq > 0) return { row, log, isNew: false };
  const first = event ?? (await firstEvent(workspace));
  const began = Date.now();
  let isNew: boolean;
  let mayBeWritten = false;
  try {
    await storeBlobs(store.blobsOf(row._id));
    mayBeWritten = true;
    isNew = (await log.append((state) => (state.seq === 0 ? first : undefined))) !== undefined;
  } catch (error) {
    await abandonStart(engine, log, messageOf(error)).catch(() => undefined);
    // The event may have been stored though its write failed, and the reconciler would then start the run.
    throw mayBeWritten && !log.state.ending ? new StartInterrupted(row._id, error) : error;
  }
  faultPoint('start:event-written');
  if (Date.now() - began >= DELETION_DELAY_MS) await afterAccepting(row._id, () => refuseIfDeleted(engine, log.runId));
  return { row, log, isNew };
}

/** Does what a start still has to do once its run is durable. A failure there doesn't stop the run, so it names it. */
export async function afterAccepting<T>(runId: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof StartInterrupted ? error : new StartInterrupted(runId, error);
  }
}

async function refuseIfDeleted({ store }: Engine, runId: string): Promise<void> {
  if ((await store.runs.get(runId)) || (await store.runs.mergedInto(runId))) return;
  await store.events.purge(runId);
  throw new Refusal('conflict', 'The run was deleted while its files were being stored');
}

/** Ends a run that has no first event, and drops what was stored for it. */
export async function abandonStart(engine: Engine, log: RunLog, reason: string): Promise<void> {
  const cause = errored('internal_error', `The run could not be started. ${reason}`);
  await endRun(engine, log, (state) => (state.seq === 0 ? cause : undefined));
  if (log.state.createdAt === undefined) await engine.store.blobsOf(log.runId).removeAll();
}

/** Hands an accepted run to Temporal. A crash before this is done loses nothing: the reconciler does it. */
export async function launchRun(engine: Engine, { row, log, isNew }: AcceptedRun): Promise<void> {
  if (log.state.status !== 'queued' || row.waiting) return;
  if (row.held && !(await releaseHeldRuns(engine, row.workspaceId, row._id))) return;
  // A run that was accepted before must not fail for being asked about again. The reconciler has it in its care.
  if (!isNew) return engine.workflows.start(row, log.state).catch(() => undefined);

  const giveUpAt = Date.now() + START_PATIENCE_MS;
  let failure: unknown;
  do {
    try {
      await engine.workflows.start(row, log.state, giveUpAt - Date.now());
      return faultPoint('start:workflow-started');
    } catch (error) {
      failure = error;
      await sleep(200);
    }
  } while (Date.now() < giveUpAt);

  // The start may have got through unacknowledged. If the log has moved on, the run has begun after all.
  const message = `The run could not be started. ${messageOf(failure)}`;
  const ending = await endRun(engine, log, (state) =>
    state.seq === 1 ? errored('internal_error', message) : undefined,
  );
  if (ending?.error?.code === 'internal_error') throw new Refusal('start_failed', message);
}

/** The run that this request has made before, if it has. It spares a retry the work that would lead up to `admit`. */
export async function repeatedRun(engine: Engine, request: Keyed): Promise<AcceptedRun | undefined> {
  const row = await earlierRun(engine, request);
  const log = row && (await engine.store.openLog(row._id));
  return row && log?.state.seq ? { row, log, isNew: false } : undefined;
}

async function earlierRun(engine: Engine, { workspaceId, idempotency }: Keyed): Promise<RunRow | null> {
  const row = idempotency ? await engine.store.runs.byIdempotencyKey(workspaceId, idempotency.key) : null;
  if (!row) return null;
  // The outage that failed a start may also have kept its key from being freed.
  const { seq, end } = await engine.store.events.head(row._id);
  if (end && neverBegan(seq, end.ending)) {
    await recordEnding(engine, row._id, end, false);
    return null;
  }
  if (row.idempotency?.fingerprint !== idempotency?.fingerprint) {
    throw new Refusal('conflict', 'This Idempotency-Key was used for a different request');
  }
  return row;
}

function newRow(
  { idempotency, ...owner }: Admission['owner'],
  { timeoutMs, model, ownKey }: RunPlan,
  workspace: WorkspaceRow,
  place: Place = {},
): RunRow {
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
    checkAt: new Date(now + Math.min(timeoutMs, CHECK_EVERY_MS)),
  };
}
