import { refuseClientTools } from '../domain/agent/agent.js';
import { sha256 } from '../domain/digest.js';
import { found, Refusal } from '../domain/errors.js';
import { canonicalJson } from '../domain/json/json.js';
import type { RunRow } from '../store/collections.js';
import { type BusyRule, placeInThread } from '../threads/queue.js';
import { checkMayContinue, inputsOfThread, type Thread } from '../threads/threads.js';
import { checkWebhookUrl } from '../webhooks/webhooks.js';
import type { Engine } from './engine.js';
import { familyOf } from './family.js';
import { planRun, type RunRequest } from './plan.js';
import { type AcceptedRun, admit, afterAccepting } from './start.js';
import { takeTurn } from './take-turn.js';

/** What a surface asks of the engine. */
export interface StartRequest extends RunRequest {
  surface: string;
  keyId: string | null;
  schedule?: RunRow['schedule'];
  /** The caller's, where the agent is another workspace's. */
  workspaceId?: string;
  idempotencyKey?: string;
  /** What makes two requests the same, where the surface knows that better than `fingerprintOf`. */
  fingerprint?: string;
  /** To find the run by in lists, as `labelsOf` makes them. */
  labels?: string[];
  /** The surface can take a `function` tool's result. */
  hasClient?: boolean;
  /** The thread to continue. */
  thread?: Thread;
  /** In place of the agent's own. */
  whenBusy?: BusyRule;
  /** Has the thread that the run starts listed. */
  listAs?: { title: string | null };
  /** Its links are built from `publicUrl`, which the process that ends the run may not know. */
  webhook?: { url: string; publicUrl: string };
}

/** Makes a run durable, for `launchRun` to start. A message that steers gives the run that it has joined. */
export async function acceptRun(engine: Engine, request: StartRequest): Promise<AcceptedRun> {
  const { store } = engine;
  const { agent, uploads = [], surface, keyId, thread, webhook, listAs, labels = [], idempotencyKey: key } = request;
  const { _id: agentId, slug: agentSlug, workspaceId: ownerId } = agent.row;
  const { workspaceId = ownerId, whenBusy = agent.definition.whenBusy ?? 'queue' } = request;
  const isForeign = workspaceId !== ownerId;
  if (isForeign && request.model)
    throw new Refusal('forbidden', "The model of another workspace's agent can't be changed");
  if (!request.hasClient) refuseClientTools(agent.definition);
  if (thread) checkMayContinue(thread, agent, isForeign);

  // A message that asks for more than the active run would give it is queued instead.
  const maySteer = (active: RunRow): boolean =>
    active.agentId === agentId &&
    request.entityId === undefined &&
    (request.model ?? active.model) === active.model &&
    (webhook ?? active.webhook)?.url === active.webhook?.url;

  const [eldest] = thread?.runs ?? [];
  const run = await admit(engine, {
    owner: {
      familyId: eldest ? await familyOf(store, eldest) : thread?.id,
      ...{ workspaceId, agentId, agentSlug, revisionId: agent.revisionId, surface, keyId },
      ...(isForeign && { ownerId }),
      ...(webhook && { webhook }),
      ...(request.schedule && { schedule: request.schedule }),
      ...(uploads.length > 0 && { hasUploads: true }),
      ...(labels.length > 0 && { labels }),
      idempotency: key ? { key, fingerprint: request.fingerprint ?? fingerprintOf(request) } : undefined,
    },
    async firstEvent(workspace) {
      if (webhook) await checkWebhookUrl(engine, webhook.url);
      const earlier = thread && { threadId: thread.id, inputs: await inputsOfThread(engine, thread) };
      return { type: 'run_created', plan: await planRun(engine, workspace, request, earlier) };
    },
    place: thread && (() => placeInThread(engine, thread.id, whenBusy, maySteer)),
    async storeBlobs(blobs) {
      for (const { path, hash } of uploads.flatMap((upload) => upload.blobs)) await blobs.putFile(path, hash);
    },
  });

  const { _id, model = '', ownKey, createdAt, waiting } = run.row;
  return afterAccepting(_id, async () => {
    if (listAs) await store.threads.add({ _id, workspaceId, agentId, agentSlug, ...listAs, model, ownKey, createdAt });
    if (waiting) await takeTurn(engine, run.row);
    const targetId = run.row.steers && (await store.runs.mergedInto(_id));
    if (!targetId) return run;
    return { row: found(await store.runs.get(targetId), 'Run'), log: await store.openLog(targetId), isNew: false };
  });
}

/** What makes two requests the same. One with only inputs and files has the fingerprint that it has always had. */
function fingerprintOf(request: StartRequest): string {
  const { agent, inputs = {}, uploads = [], message, model, thread, webhook, listAs, entityId } = request;
  const sent = uploads.map(({ file }) => [file.name, (file.original ?? file.content).hash]);
  const revision = agent.isPinned ? agent.revisionId : undefined;
  const more = canonicalJson({ message, model, revision, thread: thread?.id, webhook: webhook?.url, listAs, entityId });
  return sha256(canonicalJson([agent.row._id, inputs, sent, ...(more === '{}' ? [] : [more])]));
}
