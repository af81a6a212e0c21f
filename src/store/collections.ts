import { type Connection, type Model, Schema, type SchemaDefinition } from 'mongoose';
import type { Outcome, RunStatus } from '../domain/ending.js';
import type { Usage } from '../domain/usage.js';

/*
 * Callers' JSON is always stored as text. It then comes back exactly as it was, empty objects and `$ref` included,
 * and none of its keys can reach a query.
 */

export interface InstallationRow {
  _id: 'installation';
  format: number;
  /** Made at random, so that installations that share a Temporal namespace never take each other's work. */
  taskQueue: string;
  seeded: boolean;
  welcomed: boolean;
}

export interface WorkspaceRow {
  _id: string;
  slug: string;
  /** Encrypted with `HOLDFAST_SECRET_KEY`. */
  webhookSecret: string;
  maxConcurrentRuns: number | null;
  createdAt: Date;
}

export interface AgentRow {
  _id: string;
  workspaceId: string;
  slug: string;
  publishedRevisionId: string | null;
  createdAt: Date;
}

export interface RevisionRow {
  _id: string;
  agentId: string;
  number: number;
  /** The agent file, as JSON text. */
  document: string;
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

export interface RunRow {
  _id: string;
  workspaceId: string;
  agentId: string;
  agentSlug: string;
  revisionId: string;
  surface: string;
  keyId: string | null;
  idempotency?: { key: string; fingerprint: string };
  createdAt: Date;
  deadline: Date;
  origin?: { kind: 'resume' | 'fork'; runId: string; step: number };
  /** Set when the run that resumed this one is deleted, and its row no longer shows that this one was resumed. */
  wasResumed?: true;
  /** In a workspace with a limit on concurrent runs, a run is `held`, with no workflow, until it has a `slot`. */
  held?: true;
  slot?: number;
  /** The run is gone for all readers, and its log and blobs are being removed. */
  deleted?: true;
  /** When the reconciler next looks at the run. It is removed once the run has ended and all that follows is done. */
  checkAt?: Date;
  // The rest is a projection of the log, for lists.
  status: RunStatus;
  outcome?: Outcome | null;
  errorCode?: string | null;
  usage?: Usage;
  endedAt?: Date;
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
}

export interface Collections {
  installation: Model<InstallationRow>;
  workspaces: Model<WorkspaceRow>;
  agents: Model<AgentRow>;
  revisions: Model<RevisionRow>;
  invocations: Model<InvocationRow>;
  keys: Model<KeyRow>;
  runs: Model<RunRow>;
  events: Model<EventRow>;
  workers: Model<WorkerRow>;
}

type Index = Parameters<Schema['index']>;

export function defineCollections(connection: Connection): Collections {
  const define = <Row>(name: string, fields: SchemaDefinition, ...indexes: Index[]): Model<Row> => {
    const schema: Schema = new Schema({ _id: String, ...fields } as never, {
      versionKey: false,
      strict: 'throw',
      strictQuery: 'throw',
    });
    for (const index of indexes) schema.index(...index);
    // Inferring a model's type from a schema that is built at run time exhausts the type checker's memory.
    return connection.model(name, schema as never, name) as unknown as Model<Row>;
  };
  const unique = { unique: true };
  const owned = { workspaceId: String, createdAt: Date };

  return {
    installation: define('installation', { format: Number, taskQueue: String, seeded: Boolean, welcomed: Boolean }),
    workspaces: define(
      'workspaces',
      { slug: String, webhookSecret: String, maxConcurrentRuns: Number, createdAt: Date },
      [{ slug: 1 }, unique],
    ),
    agents: define('agents', { ...owned, slug: String, publishedRevisionId: String }, [
      { workspaceId: 1, slug: 1 },
      unique,
    ]),
    revisions: define('revisions', { agentId: String, number: Number, document: String, createdAt: Date }, [
      { agentId: 1, number: -1 },
      unique,
    ]),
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
    runs: define(
      'runs',
      {
        ...owned,
        agentId: String,
        agentSlug: String,
        revisionId: String,
        surface: String,
        keyId: String,
        idempotency: { key: String, fingerprint: String },
        deadline: Date,
        origin: Schema.Types.Mixed,
        wasResumed: Boolean,
        held: Boolean,
        slot: Number,
        deleted: Boolean,
        checkAt: Date,
        status: String,
        outcome: String,
        errorCode: String,
        usage: Schema.Types.Mixed,
        endedAt: Date,
      },
      [{ workspaceId: 1, createdAt: -1, _id: -1 }],
      [{ workspaceId: 1, status: 1, createdAt: -1, _id: -1 }],
      [{ agentId: 1, createdAt: -1, _id: -1 }],
      [
        { workspaceId: 1, 'idempotency.key': 1 },
        { ...unique, partialFilterExpression: { 'idempotency.key': { $exists: true } } },
      ],
      [{ checkAt: 1 }, { sparse: true }],
      [{ endedAt: 1 }, { sparse: true }],
      [{ workspaceId: 1, held: 1, createdAt: 1 }, { partialFilterExpression: { held: true } }],
      [
        { workspaceId: 1, slot: 1 },
        { ...unique, partialFilterExpression: { slot: { $gte: 0 } } },
      ],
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
        artifactIds: { type: [String], default: undefined },
      },
      [{ runId: 1, seq: 1 }, unique],
      [{ artifactIds: 1 }, { sparse: true }],
    ),
    workers: define('workers', { seenAt: Date, sentAt: Date, claims: [String] }, [
      { seenAt: 1 },
      { expireAfterSeconds: 3600 },
    ]),
  };
}
