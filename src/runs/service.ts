import type { Readable } from 'node:stream';
import type { AgentRevision } from '../agents/revisions.js';
import { refuseClientTools } from '../domain/agent/agent.js';
import type { WaitRecord } from '../domain/calls/wait.js';
import { found } from '../domain/errors.js';
import { type JsonObject, parseJson } from '../domain/json/json.js';
import type { Ending, RunStatus } from '../domain/log/ending.js';
import type { RunEvent } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';
import type { SideEffect } from '../domain/transcript/inheritance.js';
import type { BlobLinks } from '../store/blobs/blob-links.js';
import type { Download } from '../store/blobs/blob-store.js';
import type { RunRow } from '../store/collections.js';
import type { RunFilter } from '../store/run-rows.js';
import type { Store } from '../store/store.js';
import {
  agentOfThread,
  findThread,
  inputsOfThread,
  listThreads,
  openThread,
  type Thread,
  threadIdOf,
  usageOfThread,
} from '../threads/threads.js';
import { acceptRun, type StartRequest } from './accept.js';
import { forkRun, resumeRun, sideEffectsOfFork } from './branch.js';
import { cancelRun } from './cancel.js';
import { approvalsOf, decide, earlierResults, submitResults, type Verdict } from './decide.js';
import { deleteRun } from './delete.js';
import type { Engine } from './engine.js';
import { findArtifact, findRun, type Viewer } from './read/access.js';
import { awaitEnding, followRun } from './read/follow.js';
import { refreshStatuses } from './read/refresh.js';
import { planOf, type RunSnapshot, snapshotOf } from './read/snapshot.js';
import { type StatusReport, statusOf } from './read/status.js';
import { type AcceptedRun, afterAccepting, launchRun, repeatedRun } from './start.js';

export { type AgentRevision, type RunSnapshot, type StartRequest, type Thread, threadIdOf, type Viewer };

export type RunRecord = RunRow;
export type Idempotency = NonNullable<RunRecord['idempotency']>;

/** A run that is stored, and so will be started even if this process dies before `launch`. */
export interface NewRun {
  run: RunRecord;
  /** Hands the run to a worker. Returns its status, which is past `queued` only for a repeated request. */
  launch(): Promise<RunStatus>;
}

export interface FileDownload extends Download {
  body: Readable;
}

/** All that the HTTP surfaces can do with runs and threads. */
export class RunService {
  private readonly store: Store;

  constructor(
    private readonly engine: Engine,
    private readonly blobLinks: BlobLinks,
  ) {
    this.store = engine.store;
  }

  /** `onStored` is the rest of the request's work. If it fails, the error names the run, which goes on. */
  async start(request: StartRequest, onStored?: () => Promise<unknown>): Promise<NewRun> {
    const accepted = await acceptRun(this.engine, request);
    if (onStored) await afterAccepting(accepted.row._id, onStored);
    return this.newRun(accepted);
  }

  /** The run that an earlier request with this idempotency key started, if there is one. */
  async findStarted(workspaceId: string, idempotency: Idempotency | undefined): Promise<NewRun | undefined> {
    const accepted = await repeatedRun(this.engine, { workspaceId, idempotency });
    return accepted && this.newRun(accepted);
  }

  async resume(source: RunRecord): Promise<NewRun> {
    return this.newRun(await resumeRun(this.engine, source));
  }

  async fork(
    source: RunRecord,
    options: Parameters<typeof forkRun>[2],
  ): Promise<NewRun & { sideEffects: SideEffect[] }> {
    const { run, sideEffects } = await forkRun(this.engine, source, options);
    return { ...this.newRun(run), sideEffects };
  }

  sideEffectsOfFork(source: RunRecord, at: number): Promise<SideEffect[]> {
    return sideEffectsOfFork(this.engine, source, at);
  }

  /** Returns the run's ending, which is an earlier one if the run had already ended. */
  async cancel(run: RunRecord): Promise<{ ending: Ending; hadEnded: boolean }> {
    const { end } = await this.store.events.head(run._id);
    return { ending: end?.ending ?? (await cancelRun(this.engine, run._id)), hadEnded: end !== undefined };
  }

  decide(run: RunRecord, approvalId: string, verdict: Verdict): Promise<WaitRecord> {
    return decide(this.engine, run._id, approvalId, verdict);
  }

  /** Gives a client's results to the run that waits for them. Returns their position in the run's events. */
  submitResults(
    run: RunRecord,
    results: { callId: string; content: string }[],
    idempotency?: Idempotency,
  ): Promise<number> {
    return submitResults(this.engine, run._id, results, idempotency);
  }

  /** The position of the results that an earlier request with this idempotency key submitted, if there is one. */
  findSubmitted(run: RunRecord, idempotency: Idempotency): Promise<number | undefined> {
    return earlierResults(this.engine, run._id, idempotency);
  }

  delete(run: RunRecord): Promise<void> {
    return deleteRun(this.engine, run);
  }

  find(viewer: Viewer, runId: string): Promise<RunRecord> {
    return findRun(this.store, viewer, runId);
  }

  /** Finds a run for the workspace that decides its approvals: the agent's owner, who may not be the run's. */
  async findForApprover(workspaceId: string, runId: string): Promise<RunRecord> {
    const run = await this.store.runs.get(runId.toLowerCase());
    return found((run?.ownerId ?? run?.workspaceId) === workspaceId ? run : undefined, 'Run');
  }

  /** Newest first. With `isFresh`, a filter on status sees runs whose rows still lag their logs. */
  async list(filter: RunFilter, page: { limit: number; offset: number; isFresh?: boolean }): Promise<RunRecord[]> {
    const { statuses, ...scope } = filter;
    if (statuses && page.isFresh) await refreshStatuses(this.engine, scope);
    return this.store.runs.list(filter, page.limit, page.offset);
  }

  count(filter: RunFilter): Promise<number> {
    return this.store.runs.count(filter);
  }

  snapshot(run: RunRecord): Promise<RunSnapshot> {
    return snapshotOf(this.store, run);
  }

  status(run: RunRecord): Promise<StatusReport> {
    return statusOf(this.engine, run._id);
  }

  /** The inputs as the caller sent them, and the memory entity that the run uses. */
  async request(run: RunRecord): Promise<{ inputs: JsonObject; entityId?: string }> {
    const plan = await planOf(this.engine, run._id);
    return { inputs: plan?.sentInputs ?? plan?.inputs ?? {}, entityId: plan?.entityId };
  }

  approvals(run: RunRecord): Promise<WaitRecord[]> {
    return approvalsOf(this.engine, run._id);
  }

  /** The open approvals of a page of a workspace's runs, oldest first. */
  async workspaceApprovals(workspaceId: string, limit: number, offset: number): Promise<WaitRecord[]> {
    const runs = await this.store.runs.awaitingApproval(workspaceId, limit, offset);
    return runs.flatMap(({ waits }) => parseJson<WaitRecord[]>(waits?.approvals ?? '[]'));
  }

  /** Throws the signal's reason. */
  waitForEnding(run: RunRecord, signal: AbortSignal): Promise<Ending> {
    return awaitEnding(this.engine, run._id, signal);
  }

  /** The log after a position: so far, or with `follow` until the run ends or that signal fires. */
  log(run: RunRecord, after: number, follow?: AbortSignal): AsyncIterable<RunEvent> {
    return follow ? followRun(this.engine, run._id, after, follow) : this.store.events.stream(run._id, after);
  }

  position(run: RunRecord): Promise<{ seq: number; hasEnded: boolean }> {
    return this.store.events.position(run._id);
  }

  turnStart(run: RunRecord, seq: number): Promise<number | undefined> {
    return this.store.events.latestSeqOf(run._id, 'model_finished', seq);
  }

  async state(runId: string): Promise<RunState> {
    return (await this.store.openLog(runId)).state;
  }

  row(runId: string): Promise<RunRecord | null> {
    return this.store.runs.get(runId);
  }

  timeOf(run: RunRecord, seq: number): Promise<Date | null> {
    return this.store.events.timeOf(run._id, seq);
  }

  /** A fresh signed URL. */
  async artifactLink(viewer: Viewer, artifactId: string): Promise<{ runId: string; url: string }> {
    const { runId, hash, download } = await findArtifact(this.store, viewer, artifactId);
    return { runId, url: await this.store.blobsOf(runId).signedUrl(hash, download) };
  }

  async readArtifact(viewer: Viewer, artifactId: string): Promise<FileDownload & { runId: string }> {
    const { runId, hash, download } = await findArtifact(this.store, viewer, artifactId);
    return { runId, ...download, body: await this.store.blobsOf(runId).read(hash) };
  }

  /** Reads the file behind a signed link to a blob on disk. Undefined if the link was altered or has expired. */
  async readSignedLink(token: string, expires: string, signature: string): Promise<FileDownload | undefined> {
    const link = this.blobLinks.verify(token, expires, signature);
    return link && { ...link, body: found(await this.store.blobs.read(link.key), 'Artifact') };
  }

  /** Opens a thread for a surface that can't return a client tool's result. */
  openThread(agent: AgentRevision, title: string | null): Promise<Thread> {
    refuseClientTools(agent.definition);
    return openThread(this.engine, agent, title);
  }

  /** `noun` is the surface's word for a thread, for the error. */
  findThread(viewer: Viewer, threadId: string, noun?: string): Promise<Thread> {
    return findThread(this.engine, viewer, threadId, noun);
  }

  /** Finds a thread by its own id or by that of any of its runs. */
  async findThreadOf(viewer: Viewer, id: string, noun?: string): Promise<Thread> {
    const run = await this.store.runs.get(id.toLowerCase());
    return this.findThread(viewer, run ? threadIdOf(run) : id, noun);
  }

  listThreads(viewer: Viewer, limit: number): Promise<Thread[]> {
    return listThreads(this.engine, viewer, limit);
  }

  threadAgent(thread: Thread): Promise<AgentRevision> {
    return agentOfThread(this.engine, thread);
  }

  threadInputs(thread: Thread): Promise<JsonObject> {
    return inputsOfThread(this.engine, thread);
  }

  threadUsage(thread: Thread): ReturnType<typeof usageOfThread> {
    return usageOfThread(this.engine, thread);
  }

  /** Wraps a run that another service has stored. */
  newRun(accepted: AcceptedRun): NewRun {
    const launch = async (): Promise<RunStatus> => {
      await launchRun(this.engine, accepted);
      return accepted.log.state.status;
    };
    return { run: accepted.row, launch };
  }
}
