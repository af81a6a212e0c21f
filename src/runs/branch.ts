import { Refusal } from '../domain/errors.js';
import { canonicalJson } from '../domain/json/json.js';
import { neverBegan } from '../domain/log/ending.js';
import { LOG_DAMAGED } from '../domain/log/next-step.js';
import { blobsIn, RunPast, type SideEffect } from '../domain/transcript/inheritance.js';
import type { RunRow } from '../store/collections.js';
import type { Engine } from './engine.js';
import { familyOf } from './family.js';
import { type AcceptedRun, admit, launchRun } from './start.js';

/* A resume and a fork are both a new run whose first event holds results of an old one. The old one is only read. */

interface Branch {
  kind: 'resume' | 'fork';
  at: number;
  model?: string;
  idempotencyKey?: string;
}

/** Goes on from where an errored run stopped. A second resume would repeat what the first did, so there is only one. */
export async function resumeRun(engine: Engine, source: RunRow): Promise<AcceptedRun> {
  const { past, status } = await pastOf(engine, source);
  if (status !== 'errored')
    throw new Refusal('conflict', `Only an errored run can be resumed, and this one is ${status}; fork it`);

  const alreadyDone = (runId?: string): Refusal =>
    new Refusal('conflict', `This run has been resumed already${runId ? `, as ${runId}` : ''}`, { resumedAs: runId });
  if (source.wasResumed) throw alreadyDone();
  // No caller's key can clash with this one, since a header can't hold a line break.
  const run = await branch(engine, source, past, {
    kind: 'resume',
    at: past.end,
    idempotencyKey: `resume\n${source._id}`,
  });
  if (run.isNew) return run;
  // Whoever resumed it may have died before starting it.
  await launchRun(engine, run);
  throw alreadyDone(run.row._id);
}

export async function sideEffectsOfFork(engine: Engine, source: RunRow, at: number): Promise<SideEffect[]> {
  return (await pastOf(engine, source)).past.sideEffectsFrom(at);
}

/** Reuses the results before step `at`, and does the rest again. */
export async function forkRun(
  engine: Engine,
  source: RunRow,
  options: Omit<Branch, 'kind'>,
): Promise<{ run: AcceptedRun; sideEffects: SideEffect[] }> {
  const { past } = await pastOf(engine, source);
  const sideEffects = past.sideEffectsFrom(options.at);
  return { run: await branch(engine, source, past, { kind: 'fork', ...options }), sideEffects };
}

async function branch(engine: Engine, source: RunRow, past: RunPast, how: Branch): Promise<AcceptedRun> {
  const { kind, at, model = past.state.plan.model, idempotencyKey: key } = how;
  const { workspaceId, agentId, agentSlug, revisionId, ownerId } = source;
  if (ownerId && kind === 'fork') throw new Refusal('forbidden', "A run of another workspace's agent can't be forked");
  const { agent } = past.state.plan;
  const inherited = past.before(at);
  const origin = { kind, runId: source._id, step: at };
  const idempotency = key ? { key, fingerprint: canonicalJson([origin, model]) } : undefined;
  return admit(engine, {
    owner: {
      workspaceId,
      agentId,
      agentSlug,
      revisionId,
      surface: 'admin',
      keyId: null,
      origin,
      familyId: await familyOf(engine.store, source),
      idempotency,
      ...(ownerId && { ownerId }),
    },
    firstEvent: async (workspace) => ({
      type: 'run_created',
      plan: {
        ...past.state.plan,
        parent: undefined,
        trace: engine.tracing?.placeRun(),
        ...(await engine.provisioner.provision(workspace, agent, { model, ownerId })),
      },
      inherited,
    }),
    // Copied, so that either run can be deleted without harm to the other.
    storeBlobs: (blobs) => blobs.copyFrom(engine.store.blobsOf(source._id), blobsIn(inherited)),
  });
}

async function pastOf({ store }: Engine, run: RunRow): Promise<{ past: RunPast; status: string }> {
  const { state } = await store.openLog(run._id);
  if (!state.ending) throw new Refusal('conflict', 'The run has not ended; wait for it, or cancel it');
  if (state.isDamaged) throw new Refusal('conflict', LOG_DAMAGED);
  if (state.seq < 2 || state.needsPast || neverBegan(state.seq, state.ending)) {
    throw new Refusal('conflict', 'The run never began; send the request that made it again');
  }
  return { past: new RunPast(state), status: state.ending.status };
}
