import type { ProviderApi } from '../domain/agent/model-choice.js';
import type { Overlap } from '../domain/agent/schedule.js';
import type { Usage } from '../domain/cost/usage.js';
import type { Outcome, RunStatus } from '../domain/log/ending.js';
import type { FiringResult } from '../domain/log/step.js';
import type { GrantType } from '../domain/tools/mcp-connection.js';
import type { ToolResult } from '../domain/transcript/message.js';
import type { Schedule } from '../domain/webhook-retries.js';

/*
 * Callers' JSON is always stored as text. It then comes back exactly as it was, empty objects and `$ref` included,
 * and none of its keys can reach a query.
 */

export interface InstallationRow {
  _id: 'installation';
  format: number;
  /** The format that it was created in. Absent if that was before format 4. */
  firstFormat?: number;
  /** Made at random, so that installations that share a Temporal namespace never take each other's work. */
  taskQueue: string;
  seeded: boolean;
  welcomed: boolean;
  /** The last one. */
  restore?: Restore;
  /** The id of a restore that has begun to replace the data, and not finished. */
  restoring?: string;
}

export interface Restore {
  id: string;
  cause: 'backup' | 'marked' | 'copy';
  at: Date;
  /** The moment that the data is from, where that is known. */
  takenAt: Date | null;
  /** All that it brought back has been held. Until then no process takes a role. */
  isHeld: boolean;
}

export interface WorkspaceRow {
  _id: string;
  slug: string;
  /** Encrypted with `HOLDFAST_SECRET_KEY`. */
  webhookSecret: string;
  maxConcurrentRuns: number | null;
  /** The balance as it stood after the charges that were closed until then. Absent where there is no balance. */
  checkpoint?: { usd: number; at: Date };
  /** Its own accounts with model providers. The keys are encrypted. */
  providers?: { name: string; sealedKey: string; baseUrl?: string; api?: ProviderApi; updatedAt: Date }[];
  createdAt: Date;
}

export interface SecretRow {
  _id: string;
  workspaceId: string;
  name: string;
  sealed: string;
  updatedAt: Date;
}

/** A workspace's OAuth connection to the MCP server at `url`. */
export interface McpConnectionRow {
  _id: string;
  workspaceId: string;
  url: string;
  grantType: GrantType;
  issuer: string;
  scope?: string;
  /** The client's credentials and the tokens. */
  sealed: string;
  /** It changes with the tokens, and not when they are only sealed again. */
  version: string;
  /** The mark of the worker that is refreshing the tokens. */
  refreshLock?: string;
  /** Why the grant no longer works. */
  lapse?: string;
  /** Those that a call has been refused for want of. */
  wantedScopes?: string[];
  connectedAt: Date;
}

/** An authorization that waits for the operator's browser. Its id is the hash of its `state`. */
export interface McpAuthorizationRow {
  _id: string;
  sealed: string;
  expiresAt: Date;
}

/** What a run has cost a workspace that has a balance. A credit is a negative charge. It outlasts its run. */
export interface ChargeRow {
  _id: string;
  workspaceId: string;
  costUsd: number;
  closedAt: Date;
}

export interface AgentRow {
  _id: string;
  workspaceId: string;
  slug: string;
  publishedRevisionId: string | null;
  /** It was defined in a request to run it, and such a request may change it. Publishing an agent file ends that. */
  isInline?: true;
  /** A revision was published, and the schedules that it declares are yet to be saved. */
  schedulesDue?: true;
  createdAt: Date;
}

export interface RevisionRow {
  _id: string;
  agentId: string;
  number: number;
  /** The agent file, as JSON text. */
  document: string;
  /** Of an inline definition, which is found again by this. */
  digest?: string;
  createdAt: Date;
}

export interface ScheduleRow {
  _id: string;
  workspaceId: string;
  agentId: string;
  agentSlug: string;
  name: string;
  cron: string;
  timeZone: string;
  /** As JSON text. */
  inputs: string;
  overlap: Overlap;
  paused: boolean;
  /** It is held since a restore. */
  suspended?: boolean;
  /** A firing that was due before this may have been made after the backup, so it is skipped. */
  notBefore?: Date;
  source: 'file' | 'api';
  /** One more with each change. */
  version: number;
  /** When Temporal's schedule is next compared with this one. */
  checkAt: Date;
  /** The row is kept until Temporal's schedule has been deleted too. */
  deletedAt: Date | null;
  lastFiring?: { at: Date; result: FiringResult; runId: string | null };
  lastError?: { at: Date; code: string; message: string } | null;
  createdAt: Date;
}

export interface InvocationRow {
  _id: string;
  workspaceId: string;
  agentId: string;
  createdAt: Date;
}

export interface KeyRow {
  _id: string;
  workspaceId: string;
  name: string;
  hash: string;
  prefix: string;
  last4: string;
  agentId: string | null;
  scopes: string[];
  rateLimitPerMinute: number | null;
  createdAt: Date;
  lastUsedAt: Date | null;
  revokedAt: Date | null;
}

export interface SignInRow {
  _id: string;
  kind: 'link' | 'session';
  expiresAt: Date;
}

export interface RunRow {
  _id: string;
  workspaceId: string;
  agentId: string;
  agentSlug: string;
  /** The agent's workspace, where that is another. */
  ownerId?: string;
  revisionId: string;
  /** The first model that it asks, and whether that is with the workspace's own key. */
  model?: string;
  ownKey?: true;
  /** Absent for a run that starts a thread, which stands at position 0 in the thread that has its id. */
  thread?: { id: string; position: number };
  /** It has no workflow until the runs before it in its thread have ended, which with `interrupt` it sees to. */
  waiting?: 'queue' | 'interrupt';
  /** When its wait in its thread ended. */
  releasedAt?: Date;
  /** The run that its message is to join. Once it has, this one is `mergedInto` that, and is hidden. */
  steers?: string;
  mergedInto?: string;
  /** Shared by a run and its sub-agents, follow-ups, resumes and forks. Absent in format 2. */
  familyId?: string;
  /** For a sub-agent's run. */
  parentId?: string;
  /** Its waits as they stood when its log had `seq` events. */
  waits?: {
    seq: number;
    isOpen: boolean;
    /** Its workflow couldn't be told. */
    isWakeOwed: boolean;
    changedAt: Date;
    /** Its own that wait for a person, as JSON text, and the workspace that is to decide them if there are any. */
    approvals: string;
    approverId?: string;
    /** The ids of the MCP connections that it waits for, space-separated. As one value, an index can list the distinct ones. */
    connections?: string;
  };
  /** An event that has changed its waits, and that the reconciler found `waits` to be behind. */
  unpublishedSeq?: number;
  /** Its start has files to store, which may take minutes. */
  hasUploads?: true;
  /** With `isHeld`, its delivery begins as held. */
  webhook?: { url: string; publicUrl: string; isHeld?: true };
  /** The caller's own, each as `name=value`. */
  labels?: string[];
  surface: string;
  schedule?: { id: string; name: string };
  keyId: string | null;
  idempotency?: { key: string; fingerprint: string };
  createdAt: Date;
  /** The soonest that its time can be up, or an approval can expire. Only its log knows whether that has happened. */
  deadline: Date;
  origin?: { kind: 'resume' | 'fork'; runId: string; step: number };
  /** Set when the run that resumed this one is deleted, and its row no longer shows that this one was resumed. */
  wasResumed?: true;
  /** In a workspace with a limit on concurrent runs, a run is `held`, with no workflow, until it has a `slot`. */
  held?: true;
  slot?: number;
  /** The worker that is retrying a step and hasn't claimed it, and how many died there before it. */
  preparing?: { workerId: string; deaths: number };
  /** It was unfinished in a backup that has been restored, and waits for an operator's word. */
  suspended?: true;
  /** What Temporal has of it may be from after that backup, so its next workflow takes the place of any other. */
  hasStaleWorkflow?: true;
  /** The run is gone for all readers, and its log and blobs are being removed. */
  deleted?: true;
  /** When the reconciler next looks at the run. It is removed once the run has ended and all that follows is done. */
  checkAt?: Date;
  /** What came late of calls whose outcome had been declared unknown. It may come after the run's ending. */
  lateAnswers?: LateAnswer[];
  // The rest is a projection of the log, for lists.
  status: RunStatus;
  outcome?: Outcome | null;
  errorCode?: string | null;
  usage?: Usage;
  /** Only where it had any. */
  incidents?: { recoveries: number; unknownCalls: string[] };
  endedAt?: Date;
}

export interface LateAnswer {
  callId: string;
  claimId: string;
  result: ToolResult;
  at: Date;
}

export interface UnknownOutcomeRow {
  /** The family's id and a call's fingerprint. */
  _id: string;
  familyId: string;
}

export interface ThreadRow {
  _id: string;
  workspaceId: string;
  agentId: string;
  agentSlug: string;
  title: string | null;
  model: string;
  ownKey?: true;
  createdAt: Date;
}

/** What one run has added to its thread. It outlasts the run for as long as a later one needs it. */
export interface SegmentRow {
  /** The run's id. */
  _id: string;
  threadId: string;
  position: number;
  /** The segments that come directly before it. */
  after: string[];
  /** The runs that follow it directly. */
  neededBy: string[];
  /** The `Segment` as JSON text, or, for a big one, the hash of the blob that holds that text. */
  json?: string;
  blob?: string;
  /** The hashes of all that it needs from its run's blob folder. */
  blobs: string[];
}

export interface DeliveryRow extends Schedule {
  /** The run's id. */
  _id: string;
  workspaceId: string;
  deliveryId: string;
  url: string;
  headers: Record<string, string>;
  body: string;
  /** It begins at the installation's `firstRound`, and is one more each time that it is sent again by hand. */
  round: number;
  /** The attempts of this round. */
  tries: number;
  attempts: { at: Date; durationMs: number; status?: number; error?: string }[];
  createdAt: Date;
}

export interface EventRow {
  _id: string;
  runId: string;
  seq: number;
  at: Date;
  type: string;
  /** The event's fields as JSON text, or, for a big event, the hash of the blob that holds that text. */
  json?: string;
  blob?: string;
  /** In place of those, on a `thread_joined` that refers to shared history: its fields but for `inherited`, as JSON text. */
  reference?: string;
  /** The process that wrote it, whose change stream leaves it out. */
  by?: string;
  /** On an event that something must follow: when the reconciler looks whether it has. It is removed then. */
  checkAt?: Date;
  /** On a terminal event, so that an artifact is found by its id alone. */
  artifactIds?: string[];
}

export interface WorkerRow {
  _id: string;
  /** By the database's clock. */
  seenAt: Date;
  /** By the worker's clock: when it drew up `claims`. */
  sentAt: Date;
  claims: string[];
  /** Those of them whose run's log waits for a store. */
  stalled?: string[];
  /** The runs that have an activity there. */
  runs?: string[];
  /** It looks out for silent workers, as one that is stopping or of an older release doesn't. */
  doesFailover?: boolean;
  /** How long it may be silent. Absent before format 4. */
  leaseMs?: number;
  /** The newest stored format that it reads. Absent before format 4. */
  format?: number;
}

export interface OutagesRow {
  _id: 'outages';
  /** The last write by any process. Like the periods, it is by the database's clock. */
  seenAt: Date;
  periods: [from: Date, to: Date][];
}

/** What the workers share of the limits of one model on one account. */
export interface ModelLimiterRow {
  _id: string;
  json: string;
  version: number;
  /** When it last answered 429, in epoch milliseconds. */
  throttledAt: number;
}

/** A copy of a run's `model_queued` event, which puts the runs that wait for one model in order. */
export interface ModelTicketRow {
  _id: string;
  key: string;
  runId: string;
  at: number;
}
