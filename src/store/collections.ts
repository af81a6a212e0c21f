import { type Connection, type Model, Schema, type SchemaDefinition } from 'mongoose';
import { defineRecallCollections, type RecallCollections } from './recall/collections.js';
import type {
  AgentRow,
  ChargeRow,
  DeliveryRow,
  EventRow,
  InstallationRow,
  InvocationRow,
  KeyRow,
  McpAuthorizationRow,
  McpConnectionRow,
  ModelLimiterRow,
  ModelTicketRow,
  OutagesRow,
  RevisionRow,
  RunRow,
  ScheduleRow,
  SecretRow,
  SegmentRow,
  SignInRow,
  ThreadRow,
  UnknownOutcomeRow,
  WorkerRow,
  WorkspaceRow,
} from './rows.js';

export type * from './rows.js';

export interface Collections extends RecallCollections {
  installation: Model<InstallationRow>;
  workspaces: Model<WorkspaceRow>;
  secrets: Model<SecretRow>;
  mcpConnections: Model<McpConnectionRow>;
  mcpAuthorizations: Model<McpAuthorizationRow>;
  charges: Model<ChargeRow>;
  agents: Model<AgentRow>;
  revisions: Model<RevisionRow>;
  schedules: Model<ScheduleRow>;
  invocations: Model<InvocationRow>;
  keys: Model<KeyRow>;
  signIns: Model<SignInRow>;
  runs: Model<RunRow>;
  unknownOutcomes: Model<UnknownOutcomeRow>;
  threads: Model<ThreadRow>;
  segments: Model<SegmentRow>;
  deliveries: Model<DeliveryRow>;
  events: Model<EventRow>;
  workers: Model<WorkerRow>;
  outages: Model<OutagesRow>;
  modelLimiters: Model<ModelLimiterRow>;
  modelTickets: Model<ModelTicketRow>;
}

type Index = Parameters<Schema['index']>;

/** It holds every field that a count of runs asks about, so a count reads no row. */
export const RUN_COUNTS = { workspaceId: 1, deleted: 1, mergedInto: 1, parentId: 1, agentId: 1, status: 1 } as const;

/** Of the few runs that had a recovery or an unknown outcome. */
export const RUN_INCIDENTS = { workspaceId: 1, createdAt: 1 } as const;

/** Of the runs that are still in the reconciler's care. */
export const UNSETTLED_RUNS = { status: 1, _id: 1 } as const;

export function defineCollections(connection: Connection): Collections {
  const define = <Row>(name: string, fields: SchemaDefinition, ...indexes: Index[]): Model<Row> => {
    const schema: Schema = new Schema({ _id: String, ...fields } as never, {
      versionKey: false,
      strict: 'throw',
      strictQuery: 'throw',
    });
    for (const index of indexes) schema.index(...index);
    // Inferring a model's type from a schema that is built at run time exhausts the type checker's memory.
    return (connection.models[name] ?? connection.model(name, schema as never, name)) as unknown as Model<Row>;
  };
  const unique = { unique: true };
  const owned = { workspaceId: String, createdAt: Date };

  return {
    ...defineRecallCollections(define),
    installation: define('installation', {
      format: Number,
      firstFormat: Number,
      taskQueue: String,
      seeded: Boolean,
      welcomed: Boolean,
      restore: Schema.Types.Mixed,
      restoring: String,
    }),
    workspaces: define(
      'workspaces',
      {
        slug: String,
        webhookSecret: String,
        maxConcurrentRuns: Number,
        checkpoint: Schema.Types.Mixed,
        providers: Schema.Types.Mixed,
        createdAt: Date,
      },
      [{ slug: 1 }, unique],
    ),
    secrets: define('secrets', { workspaceId: String, name: String, sealed: String, updatedAt: Date }, [
      { workspaceId: 1, name: 1 },
    ]),
    mcpConnections: define(
      'mcpConnections',
      {
        workspaceId: String,
        url: String,
        grantType: String,
        issuer: String,
        scope: String,
        sealed: String,
        version: String,
        refreshLock: String,
        lapse: String,
        wantedScopes: { type: [String], default: undefined },
        connectedAt: Date,
      },
      [{ workspaceId: 1, url: 1 }],
    ),
    mcpAuthorizations: define('mcpAuthorizations', { sealed: String, expiresAt: Date }, [
      { expiresAt: 1 },
      { expireAfterSeconds: 0 },
    ]),
    charges: define('charges', { workspaceId: String, costUsd: Number, closedAt: Date }, [
      { workspaceId: 1, closedAt: 1 },
    ]),
    agents: define(
      'agents',
      { ...owned, slug: String, publishedRevisionId: String, isInline: Boolean, schedulesDue: Boolean },
      [{ workspaceId: 1, slug: 1 }, unique],
      [{ schedulesDue: 1 }, { sparse: true }],
    ),
    revisions: define(
      'revisions',
      { agentId: String, number: Number, document: String, digest: String, createdAt: Date },
      [{ agentId: 1, number: -1 }, unique],
      [{ agentId: 1, digest: 1 }, { partialFilterExpression: { digest: { $exists: true } } }],
    ),
    schedules: define(
      'schedules',
      {
        ...owned,
        agentId: String,
        agentSlug: String,
        name: String,
        cron: String,
        timeZone: String,
        inputs: String,
        overlap: String,
        paused: Boolean,
        suspended: Boolean,
        notBefore: Date,
        source: String,
        version: Number,
        checkAt: Date,
        deletedAt: Date,
        lastFiring: Schema.Types.Mixed,
        lastError: Schema.Types.Mixed,
      },
      [{ agentId: 1, name: 1, deletedAt: 1 }, unique],
      [{ workspaceId: 1, agentSlug: 1, name: 1 }],
      [{ checkAt: 1 }],
      [{ suspended: 1 }, { sparse: true }],
    ),
    invocations: define('invocations', { ...owned, agentId: String }, [{ agentId: 1 }]),
    keys: define(
      'keys',
      {
        ...owned,
        name: String,
        hash: String,
        prefix: String,
        last4: String,
        agentId: String,
        scopes: [String],
        rateLimitPerMinute: Number,
        lastUsedAt: Date,
        revokedAt: Date,
      },
      [{ hash: 1 }, unique],
      [{ workspaceId: 1 }],
    ),
    signIns: define('signIns', { kind: String, expiresAt: Date }, [{ expiresAt: 1 }, { expireAfterSeconds: 0 }]),
    runs: define(
      'runs',
      {
        ...owned,
        agentId: String,
        agentSlug: String,
        ownerId: String,
        revisionId: String,
        model: String,
        ownKey: Boolean,
        thread: { id: String, position: Number },
        waiting: String,
        releasedAt: Date,
        steers: String,
        mergedInto: String,
        familyId: String,
        parentId: String,
        waits: Schema.Types.Mixed,
        unpublishedSeq: Number,
        hasUploads: Boolean,
        webhook: Schema.Types.Mixed,
        labels: { type: [String], default: undefined },
        surface: String,
        schedule: { id: String, name: String },
        keyId: String,
        idempotency: { key: String, fingerprint: String },
        deadline: Date,
        origin: Schema.Types.Mixed,
        wasResumed: Boolean,
        held: Boolean,
        slot: Number,
        preparing: Schema.Types.Mixed,
        suspended: Boolean,
        hasStaleWorkflow: Boolean,
        deleted: Boolean,
        checkAt: Date,
        status: String,
        outcome: String,
        errorCode: String,
        usage: Schema.Types.Mixed,
        lateAnswers: Schema.Types.Mixed,
        incidents: Schema.Types.Mixed,
        endedAt: Date,
      },
      [{ workspaceId: 1, createdAt: -1, _id: -1 }],
      [{ workspaceId: 1, status: 1, createdAt: -1, _id: -1 }],
      [{ workspaceId: 1, agentId: 1, createdAt: -1, _id: -1 }],
      [{ workspaceId: 1, agentId: 1, status: 1, createdAt: -1, _id: -1 }],
      [
        { workspaceId: 1, labels: 1, createdAt: -1, _id: -1 },
        { partialFilterExpression: { labels: { $exists: true } } },
      ],
      [{ workspaceId: 1, keyId: 1, createdAt: -1, _id: -1 }],
      [
        { workspaceId: 1, outcome: 1, createdAt: -1, _id: -1 },
        { partialFilterExpression: { outcome: { $exists: true } } },
      ],
      [
        { 'origin.runId': 1, createdAt: -1, _id: -1 },
        { partialFilterExpression: { 'origin.runId': { $exists: true } } },
      ],
      [RUN_COUNTS],
      [
        { 'thread.id': 1, 'thread.position': 1 },
        { ...unique, partialFilterExpression: { 'thread.id': { $exists: true } } },
      ],
      [
        { workspaceId: 1, 'idempotency.key': 1 },
        { ...unique, partialFilterExpression: { 'idempotency.key': { $exists: true } } },
      ],
      [{ 'thread.id': 1, endedAt: 1 }, { partialFilterExpression: { 'thread.id': { $exists: true } } }],
      [{ parentId: 1 }, { sparse: true }],
      [{ familyId: 1, endedAt: 1 }],
      [RUN_INCIDENTS, { partialFilterExpression: { incidents: { $exists: true } } }],
      [{ 'schedule.id': 1, endedAt: 1 }, { partialFilterExpression: { 'schedule.id': { $exists: true } } }],
      [{ 'waits.approverId': 1, createdAt: 1 }, { partialFilterExpression: { 'waits.approverId': { $exists: true } } }],
      [{ 'waits.connections': 1 }, { sparse: true }],
      [{ checkAt: 1 }, { sparse: true }],
      [UNSETTLED_RUNS, { partialFilterExpression: { checkAt: { $exists: true } } }],
      [{ endedAt: 1 }, { sparse: true }],
      [{ suspended: 1 }, { sparse: true }],
      [{ workspaceId: 1, held: 1, createdAt: 1 }, { partialFilterExpression: { held: true } }],
      [
        { workspaceId: 1, slot: 1 },
        { ...unique, partialFilterExpression: { slot: { $gte: 0 } } },
      ],
    ),
    unknownOutcomes: define('unknownOutcomes', { familyId: String }, [{ familyId: 1 }]),
    threads: define(
      'threads',
      { ...owned, agentId: String, agentSlug: String, title: String, model: String, ownKey: Boolean },
      [{ workspaceId: 1, createdAt: -1, _id: -1 }],
      [{ workspaceId: 1, agentId: 1, createdAt: -1, _id: -1 }],
    ),
    segments: define(
      'segments',
      {
        threadId: String,
        position: Number,
        after: [String],
        neededBy: [String],
        json: String,
        blob: String,
        blobs: [String],
      },
      [{ threadId: 1, position: 1 }],
      [{ neededBy: 1, threadId: 1 }],
    ),
    deliveries: define(
      'deliveries',
      {
        ...owned,
        deliveryId: String,
        url: String,
        headers: Schema.Types.Mixed,
        body: String,
        status: String,
        round: Number,
        tries: Number,
        attempts: Schema.Types.Mixed,
        nextAt: Date,
        giveUpAt: Date,
      },
      [{ workspaceId: 1, createdAt: -1 }],
      [{ workspaceId: 1, status: 1, createdAt: -1 }],
      [{ status: 1 }, { partialFilterExpression: { status: 'held' } }],
    ),
    events: define(
      'events',
      {
        runId: String,
        seq: Number,
        at: Date,
        type: { type: String },
        json: String,
        blob: String,
        reference: String,
        by: String,
        checkAt: Date,
        artifactIds: { type: [String], default: undefined },
      },
      [{ runId: 1, seq: 1 }, unique],
      [{ artifactIds: 1 }, { sparse: true }],
      [{ checkAt: 1 }, { sparse: true }],
    ),
    workers: define(
      'workers',
      {
        seenAt: Date,
        sentAt: Date,
        claims: [String],
        stalled: [String],
        runs: [String],
        doesFailover: Boolean,
        leaseMs: Number,
        format: Number,
      },
      [{ seenAt: 1 }, { expireAfterSeconds: 3600 }],
    ),
    outages: define('outages', { seenAt: Date, periods: Schema.Types.Mixed }),
    modelLimiters: define('modelLimiters', { json: String, version: Number, throttledAt: Number }, [
      { throttledAt: 1 },
    ]),
    modelTickets: define('modelTickets', { key: String, runId: String, at: Number }, [{ key: 1, at: 1 }]),
  };
}
