import { Refusal } from '../domain/errors.js';
import { canonicalJson } from '../domain/json/json.js';
import { neverBegan } from '../domain/log/ending.js';
import { LOG_DAMAGED } from '../domain/log/next-step.js';
import { blobsIn, RunPast, type SideEffect } from '../domain/transcript/inheritance.js';
import type { RunRow } from '../store/collections.js';
import type { Store } from '../store/store.js';
import { familyOf } from './family.js';
import type { RunCreator, StoredRun } from './start/creator.js';
import type { Planner } from './start/planner.js';
import type { RunStarter } from './start/starter.js';

interface Branch {
  kind: 'resume' | 'fork';
  at: number;
  model?: string;
  idempotencyKey?: string;
}

/** A resume and a fork are both a new run whose first event holds results of an old one. The old one is only read. */
export class Branches {
  constructor(
    private readonly store: Store,
    private readonly planner: Pick<Planner, 'replan'>,
    private readonly creator: RunCreator,
    private readonly starter: Pick<RunStarter, 'launch'>,
  ) {}

  /** Goes on from where an errored run stopped. A second resume would repeat what the first did, so there is only one. */
  async resume(source: RunRow): Promise<StoredRun> {
    const { past, status } = await this.pastOf(source);
    if (status !== 'errored')
      throw new Refusal('conflict', `Only an errored run can be resumed, and this one is ${status}; fork it`);

    const alreadyDone = (runId?: string): Refusal =>
      new Refusal('conflict', `This run has been resumed already${runId ? `, as ${runId}` : ''}`, { resumedAs: runId });
    if (source.wasResumed) throw alreadyDone();
    // No caller's key can clash with this one, since a header can't hold a line break.
    const run = await this.branch(source, past, {
      kind: 'resume',
      at: past.end,
      idempotencyKey: `resume\n${source._id}`,
    });
    if (run.isNew) return run;
    // Whoever resumed it may have died before starting it.
    await this.starter.launch(run);
    throw alreadyDone(run.row._id);
  }

  async sideEffectsOfFork(source: RunRow, at: number): Promise<SideEffect[]> {
    return (await this.pastOf(source)).past.sideEffectsFrom(at);
  }

  /** Reuses the results before step `at`, and does the rest again. */
  async fork(source: RunRow, options: Omit<Branch, 'kind'>): Promise<{ run: StoredRun; sideEffects: SideEffect[] }> {
    const { past } = await this.pastOf(source);
    const sideEffects = past.sideEffectsFrom(options.at);
    return { run: await this.branch(source, past, { kind: 'fork', ...options }), sideEffects };
  }

  private async branch(source: RunRow, past: RunPast, how: Branch): Promise<StoredRun> {
    const { kind, at, model = past.state.plan.model, idempotencyKey: key } = how;
    const { workspaceId, agentId, agentSlug, revisionId, ownerId } = source;
    if (ownerId && kind === 'fork')
      throw new Refusal('forbidden', "A run of another workspace's agent can't be forked");
    const inherited = past.before(at);
    const origin = { kind, runId: source._id, step: at };
    const idempotency = key ? { key, fingerprint: canonicalJson([origin, model]) } : undefined;
    const { store, planner, creator } = this;
    const repeated = await creator.findRepeated({ workspaceId, idempotency });
    if (repeated) return repeated;
    const workspace = await store.workspaces.get(workspaceId);
    const owner = { workspaceId, agentId, agentSlug, revisionId, surface: 'admin', keyId: null, origin, idempotency };
    return creator.create({
      owner: { ...owner, familyId: await familyOf(store, source), ...(ownerId && { ownerId }) },
      workspace,
      first: { plan: await planner.replan(past.state.plan, workspace, { model, ownerId }), inherited },
      // Copied, so that either run can be deleted without harm to the other.
      storeBlobs: (blobs) => blobs.copyFrom(store.blobsOf(source._id), blobsIn(inherited)),
    });
  }

  private async pastOf(run: RunRow): Promise<{ past: RunPast; status: string }> {
    const { state } = await this.store.openLog(run._id);
    if (!state.ending) throw new Refusal('conflict', 'The run has not ended; wait for it, or cancel it');
    if (state.isDamaged) throw new Refusal('conflict', LOG_DAMAGED);
    if (state.seq < 2 || state.needsPast || neverBegan(state.seq, state.ending)) {
      throw new Refusal('conflict', 'The run never began; send the request that made it again');
    }
    return { past: new RunPast(state), status: state.ending.status };
  }
}
