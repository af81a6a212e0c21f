import type { Readable } from 'node:stream';
import type { Provisioner } from '../agents/provision.js';
import type { AgentRevision } from '../agents/revisions.js';
import { refuseClientTools } from '../domain/agent/agent.js';
import type { Wait } from '../domain/calls/wait.js';
import { found, Refusal } from '../domain/errors.js';
import { type JsonObject, parseJson } from '../domain/json/json.js';
import type { RunStatus } from '../domain/log/ending.js';
import type { RunEvent } from '../domain/log/event.js';
import {
  type Approval,
  type OpenWaits,
  type PublicEvent,
  type PublicTool,
  type RunResult,
  runResult,
  type SegmentEvent,
} from '../domain/public/event.js';
import { audienceOf, redactWaits } from '../domain/public/redact.js';
import type { SegmentBounds } from '../domain/public/segment.js';
import type { SideEffect } from '../domain/transcript/inheritance.js';
import type { BlobLinks } from '../store/blobs/blob-links.js';
import type { Download } from '../store/blobs/blob-store.js';
import type { RunRow } from '../store/collections.js';
import type { RunFilter } from '../store/run-rows.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';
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
import type { Branches } from './branch.js';
import type { RunDeleter } from './end/deleter.js';
import type { RunEnder } from './end/ender.js';
import { findArtifact, findRun, type Viewer } from './read/access.js';
import { type ReadOptions, readEvents, readLog, readSegment } from './read/events.js';
import { awaitEnding } from './read/follow.js';
import { refreshStatuses } from './read/refresh.js';
import { planOf, type RunSnapshot, snapshotOf, toolsOf } from './read/snapshot.js';
import { type StatusReport, statusOf } from './read/status.js';
import { readThreadState, type ThreadState } from './read/thread-state.js';
import { findApproval, readWaits } from './read/waits.js';
import { onceStored, type RunCreator, type StoredRun } from './start/creator.js';
import type { StartRequest } from './start/request.js';
import type { RunStarter } from './start/starter.js';
import type { Decisions, Verdict } from './waits/decisions.js';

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

/** What starts, moves and ends runs. */
export interface RunParts {
  starter: RunStarter;
  creator: Pick<RunCreator, 'findRepeated'>;
  branches: Branches;
  decisions: Decisions;
  ender: Pick<RunEnder, 'cancel' | 'record'>;
  deleter: Pick<RunDeleter, 'delete'>;
}

/** All that the HTTP surfaces can do with runs and threads. */
export class RunService {
  constructor(
    private readonly store: Store,
    private readonly parts: RunParts,
    private readonly workflows: Pick<Workflows, 'query'>,
    private readonly provisioner: Pick<Provisioner, 'provision'>,
    private readonly blobLinks: BlobLinks,
  ) {}

  /** `onStored` is the rest of the request's work. If it fails, the error names the run, which goes on. */
  async start(request: StartRequest, onStored?: () => Promise<unknown>): Promise<NewRun> {
    const accepted = await this.parts.starter.accept(request);
    if (onStored) await onceStored(accepted.row._id, onStored);
    return this.newRun(accepted);
  }

  /** The run that an earlier request with this idempotency key started, if there is one. */
  async findStarted(workspaceId: string, idempotency: Idempotency | undefined): Promise<NewRun | undefined> {
    const accepted = await this.parts.creator.findRepeated({ workspaceId, idempotency });
    return accepted && this.newRun(accepted);
  }

  async resume(source: RunRecord): Promise<NewRun> {
    return this.newRun(await this.parts.branches.resume(source));
  }

  async fork(
    source: RunRecord,
    options: Parameters<Branches['fork']>[1],
  ): Promise<NewRun & { sideEffects: SideEffect[] }> {
    const { run, sideEffects } = await this.parts.branches.fork(source, options);
    return { ...this.newRun(run), sideEffects };
  }

  sideEffectsOfFork(source: RunRecord, at: number): Promise<SideEffect[]> {
    return this.parts.branches.sideEffectsOfFork(source, at);
  }

  /** A run that had already ended keeps its result. */
  async cancel(run: RunRecord): Promise<{ result: RunResult; hadEnded: boolean }> {
    const { end } = await this.store.events.head(run._id);
    return { result: runResult(end?.ending ?? (await this.parts.ender.cancel(run._id))), hadEnded: end !== undefined };
  }

  async decide(viewer: Viewer, run: RunRecord, approvalId: string, verdict: Verdict): Promise<Approval> {
    if (audienceOf(run, viewer.workspaceId) !== 'owner') throw new Refusal('not_found', 'Approval not found');
    return this.parts.decisions.decide(run._id, approvalId, verdict);
  }

  /** Gives a client's results to the run that waits for them. Returns their position in the run's events. */
  submitResults(
    run: RunRecord,
    results: { callId: string; content: string }[],
    idempotency?: Idempotency,
  ): Promise<number> {
    return this.parts.decisions.submitResults(run._id, results, idempotency);
  }

  /** The position of the results that an earlier request with this idempotency key submitted, if there is one. */
  findSubmitted(run: RunRecord, idempotency: Idempotency): Promise<number | undefined> {
    return this.parts.decisions.earlierResults(run._id, idempotency);
  }

  delete(run: RunRecord): Promise<void> {
    return this.parts.deleter.delete(run);
  }

  find(viewer: Viewer, runId: string): Promise<RunRecord> {
    return findRun(this.store, viewer, runId);
  }

  /** Finds a run for the workspace that decides its approvals: the agent's owner, who may not be the run's. */
  async findForApprover(workspaceId: string, runId: string): Promise<RunRecord> {
    const run = await this.store.runs.get(runId.toLowerCase());
    return found(run && audienceOf(run, workspaceId) === 'owner' ? run : undefined, 'Run');
  }

  /** Newest first. With `isFresh`, a filter on status sees runs whose rows still lag their logs. */
  async list(filter: RunFilter, page: { limit: number; offset: number; isFresh?: boolean }): Promise<RunRecord[]> {
    const { statuses, ...scope } = filter;
    if (statuses && page.isFresh) await refreshStatuses(this.store, this.parts.ender, scope);
    return this.store.runs.list(filter, page.limit, page.offset);
  }

  count(filter: RunFilter): Promise<number> {
    return this.store.runs.count(filter);
  }

  snapshot(run: RunRecord): Promise<RunSnapshot> {
    return snapshotOf(this.store, run);
  }

  status(run: RunRecord): Promise<StatusReport> {
    return statusOf(this.store.events, this.workflows, run._id);
  }

  /** The inputs as the caller sent them, and the memory entity that the run uses. */
  async request(run: RunRecord): Promise<{ inputs: JsonObject; entityId?: string }> {
    const plan = await planOf(this.store, run._id);
    return { inputs: plan?.sentInputs ?? plan?.inputs ?? {}, entityId: plan?.entityId };
  }

  /** What the run and its sub-agents wait for. */
  async waits(viewer: Viewer, run: RunRecord): Promise<OpenWaits & { status: RunStatus }> {
    const { status, ...waits } = await readWaits(this.store.events, run._id);
    return { status, ...redactWaits(audienceOf(run, viewer.workspaceId), waits) };
  }

  /** Finds an approval, open or decided, in any run of a thread. */
  async findApproval(
    viewer: Viewer,
    thread: Thread,
    id: string,
  ): Promise<{ run: RunRecord; approval: Wait } | undefined> {
    for (const run of thread.runs.filter((each) => audienceOf(each, viewer.workspaceId) === 'owner').reverse()) {
      const approval = await findApproval(this.store.events, run._id, id.toLowerCase());
      if (approval) return { run, approval };
    }
    return undefined;
  }

  /** The sub-agent that asked for an approval. Undefined if its run has been deleted since. */
  async subAgentOf({ runId }: Approval): Promise<{ agentId: string; tools: PublicTool[] } | undefined> {
    const run = await this.store.runs.get(runId);
    return run ? { agentId: run.agentId, tools: await toolsOf(this.store, runId) } : undefined;
  }

  /** The open approvals of a page of a workspace's runs, oldest first. */
  async workspaceApprovals(workspaceId: string, limit: number, offset: number): Promise<Approval[]> {
    const runs = await this.store.runs.awaitingApproval(workspaceId, limit, offset);
    return runs.flatMap(({ waits }) => parseJson<Approval[]>(waits?.approvals ?? '[]'));
  }

  /** The run's public events. */
  events(run: RunRecord, options: ReadOptions = {}): AsyncIterable<PublicEvent> {
    return readEvents(this.store, run, options);
  }

  /** The events from a start or a decision to the next wait or the ending. Throws the signal's reason. */
  segment(run: RunRecord, bounds: SegmentBounds, signal: AbortSignal): AsyncIterable<SegmentEvent> {
    return readSegment(this.store, run, bounds, signal);
  }

  /** Waits for the `run_ended` event, and reads no other. Throws the signal's reason. */
  async waitForResult(run: RunRecord, signal: AbortSignal): Promise<RunResult> {
    return runResult(await awaitEnding(this.store, run._id, signal));
  }

  /** The position of the run's latest event. */
  position(run: RunRecord): Promise<{ seq: number; hasEnded: boolean }> {
    return this.store.events.position(run._id);
  }

  /** The events as they are logged, with nothing removed. Only for the admin API. */
  operatorEvents(run: RunRecord, options: ReadOptions): AsyncIterable<RunEvent> {
    return readLog(this.store, run._id, options);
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
    return openThread(this.store, this.provisioner, agent, title);
  }

  /** `noun` is the surface's word for a thread, for the error. */
  findThread(viewer: Viewer, threadId: string, noun?: string): Promise<Thread> {
    return findThread(this.store, viewer, threadId, noun);
  }

  /** Finds a thread by its own id or by that of any of its runs. */
  async findThreadOf(viewer: Viewer, id: string, noun?: string): Promise<Thread> {
    const run = await this.store.runs.get(id.toLowerCase());
    return this.findThread(viewer, run ? threadIdOf(run) : id, noun);
  }

  listThreads(viewer: Viewer, limit: number): Promise<Thread[]> {
    return listThreads(this.store, viewer, limit);
  }

  /** It reads the whole transcript. For the status alone, see `waits`. */
  threadState(thread: Thread & { latest: RunRecord }): Promise<ThreadState> {
    return readThreadState(this.store, thread.runs, thread.latest);
  }

  threadAgent(thread: Thread): Promise<AgentRevision> {
    return agentOfThread(this.store, thread);
  }

  threadInputs(thread: Thread): Promise<JsonObject> {
    return inputsOfThread(this.store, thread);
  }

  threadUsage(thread: Thread): ReturnType<typeof usageOfThread> {
    return usageOfThread(this.store, thread);
  }

  /** Wraps a run that another service has stored. */
  newRun(accepted: StoredRun): NewRun {
    const launch = async (): Promise<RunStatus> => {
      await this.parts.starter.launch(accepted);
      return accepted.log.state.status;
    };
    return { run: accepted.row, launch };
  }
}
