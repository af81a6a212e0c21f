import type { AgentRevision } from '../../agents/revisions.js';
import { refuseClientTools } from '../../domain/agent/agent.js';
import { sha256 } from '../../domain/digest.js';
import { Refusal } from '../../domain/errors.js';
import { canonicalJson, type JsonObject } from '../../domain/json/json.js';
import type { CheckedUpload } from '../../files/uploads.js';
import type { RunRow } from '../../store/collections.js';
import type { BusyRule } from '../../threads/queue.js';
import { checkMayContinue, type Thread } from '../../threads/threads.js';

/** What a run is to do. */
export interface RunRequest {
  agent: AgentRevision;
  inputs?: JsonObject;
  /** The inputs came as JSON, so a string is a string. Else one is converted to the type that the schema asks for. */
  isTyped?: boolean;
  /** A chat message. Its run has its thread's inputs, unchecked, and its answer is free text that isn't evaluated. */
  message?: string;
  /** The answer to the message is held to the agent's output schema after all. */
  keepsOutputSchema?: boolean;
  uploads?: CheckedUpload[];
  /** In place of the agent's. */
  model?: string;
  /** Whose memory the run uses, in place of the agent's `memory.entity`. */
  entityId?: string;
}

/** The same, with who asks for it and how. */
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

/** The part of a run's row that says whose it is and where it came from. */
export type RunOwner = Pick<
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

/** Refuses a request that asks for what its caller may not have. */
export function ownerOf(request: StartRequest): RunOwner {
  const { agent, uploads = [], surface, keyId, thread, webhook, schedule, labels = [], idempotencyKey: key } = request;
  const { _id: agentId, slug: agentSlug, workspaceId: ownerId } = agent.row;
  const { workspaceId = ownerId } = request;
  const isForeign = workspaceId !== ownerId;
  if (isForeign && request.model)
    throw new Refusal('forbidden', "The model of another workspace's agent can't be changed");
  if (!request.hasClient) refuseClientTools(agent.definition);
  if (thread) checkMayContinue(thread, agent, isForeign);
  return {
    ...{ workspaceId, agentId, agentSlug, revisionId: agent.revisionId, surface, keyId },
    ...(isForeign && { ownerId }),
    ...(webhook && { webhook }),
    ...(schedule && { schedule }),
    ...(uploads.length > 0 && { hasUploads: true }),
    ...(labels.length > 0 && { labels }),
    ...(key && { idempotency: { key, fingerprint: request.fingerprint ?? fingerprintOf(request) } }),
  };
}

/** A message that asks for more than the active run would give it is queued instead. */
export function maySteer({ agent, entityId, model, webhook }: StartRequest, active: RunRow): boolean {
  return (
    active.agentId === agent.row._id &&
    entityId === undefined &&
    (model ?? active.model) === active.model &&
    (webhook ?? active.webhook)?.url === active.webhook?.url
  );
}

/** What makes two requests the same. One with only inputs and files has the fingerprint that it has always had. */
function fingerprintOf(request: StartRequest): string {
  const { agent, inputs = {}, uploads = [], message, model, thread, webhook, listAs, entityId } = request;
  const sent = uploads.map(({ file }) => [file.name, (file.original ?? file.content).hash]);
  const revision = agent.isPinned ? agent.revisionId : undefined;
  const more = canonicalJson({ message, model, revision, thread: thread?.id, webhook: webhook?.url, listAs, entityId });
  return sha256(canonicalJson([agent.row._id, inputs, sent, ...(more === '{}' ? [] : [more])]));
}
