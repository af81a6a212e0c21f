import type { Connection } from 'mongoose';
import type { Logger } from 'pino';
import { Agents } from './agents.js';
import type { BlobStore } from './blobs/blob-store.js';
import { RunBlobs } from './blobs/run-blobs.js';
import { defineCollections } from './collections.js';
import { Deliveries, type DeliveryObserver } from './deliveries.js';
import { type EventObserver, Events } from './events.js';
import { Families } from './families.js';
import { Holds } from './holds.js';
import { Installation } from './installation.js';
import { Keys } from './keys.js';
import { Ledger } from './ledger.js';
import { McpConnections } from './mcp-connections.js';
import { ModelQueues } from './model-queues.js';
import { OlderReleases } from './older-releases.js';
import { Outages } from './outages.js';
import { RateLimits } from './rate-limits.js';
import { openRecallStore, type RecallStore } from './recall/recall-store.js';
import { type ResealReport, reseal } from './reseal.js';
import { RunLog } from './run-log.js';
import { RunRows } from './run-rows.js';
import { RunTallies } from './run-tallies.js';
import { Schedules } from './schedules.js';
import type { SecretKey } from './secret-key.js';
import { Secrets } from './secrets.js';
import { SignIns } from './sign-ins.js';
import { ThreadHistory } from './thread-history.js';
import { Threads } from './threads.js';
import { Wakeups } from './wakeups.js';
import { Workers } from './workers.js';
import { Workspaces } from './workspaces.js';

/** Everything that Holdfast remembers. */
export interface Store extends RecallStore {
  installation: Installation;
  holds: Holds;
  workspaces: Workspaces;
  secrets: Secrets;
  mcpConnections: McpConnections;
  ledger: Ledger;
  agents: Agents;
  schedules: Schedules;
  keys: Keys;
  signIns: SignIns;
  runs: RunRows;
  tallies: RunTallies;
  families: Families;
  threads: Threads;
  history: ThreadHistory;
  olderReleases: OlderReleases;
  deliveries: Deliveries;
  events: Events;
  wakeups: Wakeups;
  workers: Workers;
  outages: Outages;
  modelQueues: ModelQueues;
  rateLimits: RateLimits;
  blobs: BlobStore;
  /** They include those that it has from earlier runs of its thread. */
  blobsOf(runId: string): RunBlobs;
  /** A run's log, read to its end. */
  openLog(runId: string): Promise<RunLog>;
  reseal(): Promise<ResealReport>;
  /** Throws unless the database would take a write. */
  check(): Promise<void>;
  close(): Promise<void>;
}

export type StoreObserver = EventObserver & DeliveryObserver;

export async function openStore(
  connection: Connection,
  blobs: BlobStore,
  secretKey: SecretKey,
  logger: Logger,
  observer?: StoreObserver,
): Promise<Store> {
  const collections = defineCollections(connection);
  const installation = await Installation.open(collections);
  const rateLimits = await RateLimits.open(connection);
  const wakeups = new Wakeups(collections.events, logger);
  const olderReleases = new OlderReleases(collections, installation.wasUpgraded);
  const history = new ThreadHistory(collections, blobs, olderReleases);
  const events = new Events(collections.events, blobs, history, wakeups, observer);
  return {
    ...openRecallStore(collections, blobs),
    installation,
    holds: new Holds(collections),
    workspaces: new Workspaces(collections.workspaces, secretKey),
    secrets: new Secrets(collections.secrets, secretKey),
    mcpConnections: new McpConnections(collections, secretKey),
    ledger: new Ledger(collections),
    agents: new Agents(collections),
    schedules: new Schedules(collections.schedules),
    keys: new Keys(collections.keys),
    signIns: new SignIns(collections.signIns),
    runs: new RunRows(collections.runs),
    tallies: new RunTallies(collections.runs),
    families: new Families(collections),
    threads: new Threads(collections),
    history,
    olderReleases,
    deliveries: new Deliveries(collections.deliveries, installation.firstRound, observer),
    events,
    wakeups,
    workers: new Workers(collections.workers),
    outages: new Outages(collections.outages),
    modelQueues: new ModelQueues(collections),
    rateLimits,
    blobs,
    blobsOf: (runId) => new RunBlobs(blobs, runId, async () => history.blobOwners(await history.referenceOf(runId))),
    async openLog(runId) {
      const log = new RunLog(runId, events);
      await log.sync();
      return log;
    },
    reseal: () => reseal(collections, secretKey),
    async check() {
      // It matches the row and changes nothing, but it needs a primary that a majority follows, as any write does.
      await collections.installation.updateOne({ _id: 'installation' }, { $inc: { format: 0 } });
    },
    async close() {
      await wakeups.close();
      await connection.close();
    },
  };
}
