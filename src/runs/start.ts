import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { errored } from '../domain/ending.js';
import { messageOf, Refusal } from '../domain/errors.js';
import type { EventBody } from '../domain/event.js';
import { faultPoint } from '../domain/fault-point.js';
import { canonicalJson } from '../domain/json.js';
import type { CheckedUpload } from '../files/uploads.js';
import type { RunBlobs } from '../store/blobs/run-blobs.js';
import type { RunRow, WorkspaceRow } from '../store/collections.js';
import { DELETION_DELAY_MS, type RunLog } from '../store/run-log.js';
import { CHECK_EVERY_MS } from '../store/run-rows.js';
import { sha256 } from '../store/secret-key.js';
import { releaseHeldRuns } from './concurrency.js';
import { endRun, neverBegan, recordEnding } from './end.js';
import type { Engine } from './engine.js';
import { type AgentRevision, planRun } from './plan.js';
import { requireBalance } from './provision.js';

/** How long a start waits for Temporal. */
const START_PATIENCE_MS = 10_000;

export interface StartRequest {
  agent: AgentRevision;
  inputs: Record<string, string>;
  uploads: CheckedUpload[];
  surface: string;
  keyId: string | null;
  idempotencyKey?: string;
}

export interface AcceptedRun {
  row: RunRow;
  log: RunLog;
  /** False where the request repeated one that was accepted before. */
  isNew: boolean;
}

type FirstEvent = Extract<EventBody, { type: 'run_created' }>;

/** A run to be made: whose it is, and how to write its beginning. */
export interface Admission {
  owner: Pick<
    RunRow,
    'workspaceId' | 'agentId' | 'agentSlug' | 'revisionId' | 'surface' | 'keyId' | 'idempotency' | 'origin'
  >;
  /** Throws a `Refusal` if the run can't be made. It isn't asked when the request repeats one that was accepted. */
  firstEvent(workspace: WorkspaceRow): Promise<FirstEvent>;
  storeBlobs(blobs: RunBlobs): Promise<void>;
}

export function acceptRun(engine: Engine, request: StartRequest): Promise<AcceptedRun> {
  const { agent, inputs, uploads, surface, keyId, idempotencyKey: key } = request;
  const { _id: agentId, slug: agentSlug, workspaceId } = agent.row;
  const sent = uploads.map(({ file }) => [file.name, (file.original ?? file.content).hash]);
  const idempotency = key ? { key, fingerprint: sha256(canonicalJson([agentId, inputs, sent])) } : undefined;
  return admit(engine, {
    owner: { workspaceId, agentId, agentSlug, revisionId: agent.revisionId, surface, keyId, idempotency },
    firstEvent: async (workspace) => ({
      type: 'run_created',
      plan: await planRun(engine, workspace, agent.definition, inputs, uploads),
    }),
    async storeBlobs(blobs) {
      for (const { path, hash } of uploads.flatMap((upload) => upload.blobs)) await blobs.putFile(path, hash);
    },
  });
}

/**
 * Makes a run durable: its row, then its blobs, then its first event. Each step is safe to repeat, so a retry under
 * the same idempotency key finishes what a crash or a rival left half done. The row comes first so that the reconciler
 * can find whatever is left half done for good.
 */
export async function admit(engine: Engine, { owner, firstEvent, storeBlobs }: Admission): Promise<AcceptedRun> {
  const { store } = engine;
  const workspace = await store.workspaces.get(owner.workspaceId);
  let event: FirstEvent | undefined;
  let row = await earlierRun(engine, owner);
  while (!row) {
    event ??= await firstEvent(workspace);
    await requireBalance(engine, workspace, event.plan.agent);
    const fresh = newRow(owner, event.plan.timeoutMs, workspace.maxConcurrentRuns !== null);
    row = (await store.runs.insert(fresh)) ? fresh : await earlierRun(engine, owner);
  }
  faultPoint('start:row-saved');

  const log = await store.openLog(row._id);
  if (log.state.seq > 0) return { row, log, isNew: false };
  const first = event ?? (await firstEvent(workspace));
  const began = Date.now();
  let isNew: boolean;
  try {
    await storeBlobs(store.blobsOf(row._id));
    isNew = (await log.append((state) => (state.seq === 0 ? first : undefined))) !== undefined;
  } catch (error) {
    await abandonStart(engine, log, messageOf(error)).catch(() => undefined);
    throw error;
  }
  faultPoint('start:event-written');
  if (Date.now() - began >= DELETION_DELAY_MS && !(await store.runs.get(row._id))) {
    await store.events.purge(row._id);
    throw new Refusal('conflict', 'The run was deleted while its files were being stored');
  }
  return { row, log, isNew };
}

/** Ends a run that has no first event, and drops what was stored for it. */
export async function abandonStart(engine: Engine, log: RunLog, reason: string): Promise<void> {
  const cause = errored('internal_error', `The run could not be started. ${reason}`);
  await endRun(engine, log, (state) => (state.seq === 0 ? cause : undefined));
  if (log.state.createdAt === undefined) await engine.store.blobsOf(log.runId).removeAll();
}

/** Hands an accepted run to Temporal. A crash before this is done loses nothing: the reconciler does it. */
export async function launchRun(engine: Engine, { row, log, isNew }: AcceptedRun): Promise<void> {
  if (log.state.status !== 'queued') return;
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

async function earlierRun(engine: Engine, { workspaceId, idempotency }: Admission['owner']): Promise<RunRow | null> {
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

function newRow({ idempotency, ...owner }: Admission['owner'], timeoutMs: number, isHeld: boolean): RunRow {
  const now = Date.now();
  return {
    _id: randomUUID(),
    ...owner,
    ...(idempotency && { idempotency }),
    ...(isHeld && { held: true }),
    status: 'queued',
    createdAt: new Date(now),
    deadline: new Date(now + timeoutMs),
    checkAt: new Date(now + Math.min(timeoutMs, CHECK_EVERY_MS)),
  };
}
