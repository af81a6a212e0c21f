import { randomUUID } from 'node:crypto';
import type { Provisioner } from '../agents/provision.js';
import type { AgentRevision } from '../agents/revisions.js';
import { loadPublicAgent, loadRevision } from '../agents/revisions.js';
import { addUsage, NO_USAGE, roundUsd, type Usage } from '../domain/cost/usage.js';
import { found, Refusal } from '../domain/errors.js';
import type { JsonObject } from '../domain/json/json.js';
import { isPrivateToOwner, type Viewer } from '../runs/read/access.js';
import { planOf } from '../runs/read/snapshot.js';
import type { RunRow, ThreadRow } from '../store/collections.js';
import type { Store } from '../store/store.js';

/** Runs that share a transcript and a working folder. Every run is in one; one that starts a thread gives it its id. */
export interface Thread extends Omit<ThreadRow, '_id'> {
  id: string;
  /** It was opened by name, and keeps its agent. */
  isListed: boolean;
  /** Oldest first. */
  runs: RunRow[];
}

export function threadIdOf(run: RunRow): string {
  return run.thread?.id ?? run._id;
}

/** Opens a thread that has no run yet. Refuses an agent that couldn't run here. */
export async function openThread(
  store: Store,
  provisioner: Pick<Provisioner, 'provision'>,
  agent: AgentRevision,
  title: string | null,
): Promise<Thread> {
  const { _id: agentId, slug: agentSlug, workspaceId } = agent.row;
  const { model, ownKey } = await provisioner.provision(await store.workspaces.get(workspaceId), agent.definition);
  const row = { _id: randomUUID(), workspaceId, agentId, agentSlug, title, model, ownKey, createdAt: new Date() };
  await store.threads.add(row);
  return { ...row, id: row._id, isListed: true, runs: [] };
}

/** A thread of which the viewer may not see every run is not found. */
export async function findThread(store: Store, viewer: Viewer, threadId: string, what = 'Thread'): Promise<Thread> {
  const id = threadId.toLowerCase();
  return found(await visibleThread(store, viewer, id, await store.threads.get(id)), what);
}

/** The threads that were opened by name, newest first. */
export async function listThreads(store: Store, viewer: Viewer, limit: number): Promise<Thread[]> {
  const rows = await store.threads.list(viewer.workspaceId, viewer.agentId, limit);
  return (await Promise.all(rows.map((row) => visibleThread(store, viewer, row._id, row)))).flatMap(
    (thread) => thread ?? [],
  );
}

async function visibleThread(
  store: Store,
  viewer: Viewer,
  id: string,
  row: ThreadRow | null,
): Promise<Thread | undefined> {
  const runs = (await store.runs.inThread(id)).filter((run) => !run.deleted && !run.mergedInto);
  const [first, last] = [row ?? runs[0], runs.at(-1) ?? row];
  if (!first || !last || first.workspaceId !== viewer.workspaceId) return undefined;
  if (runs.some(isPrivateToOwner)) return undefined;
  if (viewer.agentId && [first, ...runs].some(({ agentId }) => agentId !== viewer.agentId)) return undefined;
  const { workspaceId, agentId, agentSlug, model = '', ownKey } = last;
  return {
    id,
    workspaceId,
    agentId,
    agentSlug,
    model,
    ownKey,
    isListed: row !== null,
    title: row?.title ?? null,
    createdAt: first.createdAt,
    runs,
  };
}

/** The agent that the thread's latest run had, as it is published now. */
export async function agentOfThread(store: Store, thread: Thread): Promise<AgentRevision> {
  const ownerId = thread.runs.at(-1)?.ownerId;
  if (ownerId) return loadPublicAgent(store.agents, ownerId, thread.agentId);
  return loadRevision(store.agents, found(await store.agents.find(thread.workspaceId, thread.agentId), 'Agent'));
}

/** Another workspace's agent shares its transcript with no other, which could be told to repeat what is in it. */
export function checkMayContinue({ runs, isListed, agentId }: Thread, agent: AgentRevision, isForeign: boolean): void {
  if (isListed && agentId !== agent.row._id)
    throw new Refusal('invalid_request', 'The thread was opened for another agent');
  if (runs.some((run) => run.agentId !== agent.row._id && (isForeign || run.ownerId))) {
    throw new Refusal('forbidden', "A thread with another workspace's agent can't have any other agent");
  }
}

/** The inputs of the thread's latest run, which hold those of the runs before it. */
export async function inputsOfThread(store: Store, { id }: Thread): Promise<JsonObject> {
  // A message that steered counts, though its run is hidden.
  for await (const run of store.threads.runsLatestFirst(id)) {
    const plan = !run.deleted && (await planOf(store, run._id));
    if (plan) return plan.inputs;
  }
  return {};
}

/** What the thread's runs that have ended have used. One that reported no tokens doesn't hide those of the others. */
export async function usageOfThread(store: Store, { runs }: Thread): Promise<{ usage: Usage; knownCostUsd: number }> {
  let [usage, knownCostUsd] = [NO_USAGE, 0];
  for (const run of runs) {
    // A row lags its log by a moment, and doesn't hold the known part of an unknown cost.
    const isWhole = run.usage && run.usage.costUsd !== null;
    const ended: { usage?: Usage; knownCostUsd?: number } | undefined = isWhole
      ? run
      : (await store.events.head(run._id)).end?.ending;
    const { costUsd, ...tokens } = ended?.usage ?? NO_USAGE;
    const reported = Object.fromEntries(Object.entries(tokens).filter(([, count]) => count !== null));
    usage = addUsage(usage, { ...NO_USAGE, ...reported, costUsd });
    knownCostUsd = roundUsd(knownCostUsd + (costUsd ?? ended?.knownCostUsd ?? 0));
  }
  return { usage, knownCostUsd };
}
