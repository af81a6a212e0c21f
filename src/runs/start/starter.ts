import { setTimeout as sleep } from 'node:timers/promises';
import { found, messageOf, Refusal } from '../../domain/errors.js';
import { faultPoint } from '../../domain/fault-point.js';
import { errored } from '../../domain/log/ending.js';
import type { RunRow } from '../../store/collections.js';
import type { Store } from '../../store/store.js';
import type { Workflows } from '../../temporal/workflows.js';
import type { ThreadQueue } from '../../threads/queue.js';
import { inputsOfThread } from '../../threads/threads.js';
import type { Webhooks } from '../../webhooks/webhooks.js';
import type { RunEnder } from '../end/ender.js';
import { familyOf } from '../family.js';
import type { RunQueue } from '../queue.js';
import { onceStored, type RunCreator, type StoredRun } from './creator.js';
import type { Planner } from './planner.js';
import { maySteer, ownerOf, type RunOwner, type StartRequest } from './request.js';

/** How long a start waits for Temporal. */
const START_PATIENCE_MS = 10_000;

/** Takes a request to a running workflow: `accept` checks it, plans it and stores it, and `launch` hands it to Temporal. */
export class RunStarter {
  constructor(
    private readonly store: Store,
    private readonly planner: Planner,
    private readonly creator: RunCreator,
    private readonly workflows: Pick<Workflows, 'start'>,
    private readonly queue: Pick<RunQueue, 'releaseFor'>,
    private readonly threads: ThreadQueue,
    private readonly webhooks: Pick<Webhooks, 'checkUrl'>,
    private readonly ender: Pick<RunEnder, 'end' | 'cancel'>,
  ) {}

  /** From here on the run is durable. A message that steers gives the run that it has joined. */
  async accept(request: StartRequest): Promise<StoredRun> {
    const { store } = this;
    const owner = ownerOf(request);
    const run = (await this.creator.findRepeated(owner)) ?? (await this.create(request, owner));

    const { _id, workspaceId, agentId, agentSlug, model = '', ownKey, createdAt, waiting, steers } = run.row;
    return onceStored(_id, async () => {
      const { listAs } = request;
      if (listAs)
        await store.threads.add({ _id, workspaceId, agentId, agentSlug, ...listAs, model, ownKey, createdAt });
      if (waiting) await this.takeTurn(run.row);
      const targetId = steers && (await store.runs.mergedInto(_id));
      if (!targetId) return run;
      return { row: found(await store.runs.get(targetId), 'Run'), log: await store.openLog(targetId), isNew: false };
    });
  }

  /** A crash before this is done loses nothing: the reconciler does it. */
  async launch({ row, log, isNew }: StoredRun): Promise<void> {
    if (log.state.status !== 'queued' || row.waiting) return;
    if (row.held && !(await this.queue.releaseFor(row))) return;
    // A run that was accepted before must not fail for being asked about again. The reconciler has it in its care.
    if (!isNew) return this.workflows.start(row, log.state).catch(() => undefined);

    const giveUpAt = Date.now() + START_PATIENCE_MS;
    let failure: unknown;
    do {
      try {
        await this.workflows.start(row, log.state, giveUpAt - Date.now());
        return faultPoint('start:workflow-started');
      } catch (error) {
        failure = error;
        await sleep(200);
      }
    } while (Date.now() < giveUpAt);

    // The start may have got through unacknowledged. If the log has moved on, the run has begun after all.
    const message = `The run could not be started. ${messageOf(failure)}`;
    const ending = await this.ender.end(log, ({ seq }) => (seq === 1 ? errored('internal_error', message) : undefined));
    if (ending?.error?.code === 'internal_error') throw new Refusal('start_failed', message);
  }

  /** Does what a run that waits in a thread can do to get its turn. Safe to repeat. */
  async takeTurn({ thread, waiting }: RunRow): Promise<void> {
    if (!thread) return;
    const earlier = waiting === 'interrupt' ? await this.threads.toInterrupt(thread) : [];
    for (const runId of earlier) await this.ender.cancel(runId, { interrupted: true });
    await this.threads.advance(thread.id);
  }

  private async create(request: StartRequest, owner: RunOwner): Promise<StoredRun> {
    const { store } = this;
    const { agent, thread, webhook, uploads = [], whenBusy = agent.definition.whenBusy ?? 'queue' } = request;
    if (webhook) await this.webhooks.checkUrl(webhook.url);
    const workspace = await store.workspaces.get(owner.workspaceId);
    const earlier = thread && { threadId: thread.id, inputs: await inputsOfThread(store, thread) };
    const plan = await this.planner.plan(workspace, request, earlier);
    const [eldest] = thread?.runs ?? [];
    return this.creator.create({
      owner: { ...owner, familyId: eldest ? await familyOf(store, eldest) : thread?.id },
      workspace,
      first: { plan },
      place: thread && (() => this.threads.place(thread.id, whenBusy, (active) => maySteer(request, active))),
      async storeBlobs(blobs) {
        for (const { path, hash } of uploads.flatMap((upload) => upload.blobs)) await blobs.putFile(path, hash);
      },
    });
  }
}
