import { Provisioner } from '../agents/provision.js';
import { AgentPublisher } from '../agents/publisher.js';
import { passwordIn } from '../config/secret-settings.js';
import { traceSettingsOf } from '../config/telemetry-settings.js';
import { searchSettingsOf } from '../config/tool-settings.js';
import { every } from '../domain/every.js';
import { missingLocalServer } from '../domain/tools/mcp-local-server.js';
import type { ServiceAddresses } from '../embedded/services.js';
import { Extractor } from '../files/extract/extractor.js';
import { Scratch } from '../files/scratch.js';
import { type Knowledge, openKnowledge } from '../recall/knowledge.js';
import { HoldManager } from '../runs/restore/holds.js';
import { ScheduleRunner } from '../schedules/fire.js';
import { ScheduleManager } from '../schedules/schedules.js';
import { ScheduleSync } from '../schedules/sync.js';
import { BlobLinks } from '../store/blobs/blob-links.js';
import { defineCollections } from '../store/collections.js';
import { refuseUnreadable } from '../store/installation.js';
import { OUTAGE_BEAT_MS } from '../store/outages.js';
import { sealedRowsIn } from '../store/sealed-rows.js';
import { openStore, type Store } from '../store/store.js';
import { triggerWebhook } from '../surfaces/trigger/webhook.js';
import { openTelemetry, type Telemetry } from '../telemetry/telemetry.js';
import { TemporalSchedules } from '../temporal/schedules.js';
import { Workflows } from '../temporal/workflows.js';
import { Egress } from '../tools/egress/egress.js';
import { type EgressSettings, precheckUrl } from '../tools/egress/guarded-connector.js';
import { missingSettingFor } from '../tools/search/missing.js';
import { Webhooks } from '../webhooks/webhooks.js';
import { heartbeatMsOf, openBlobs, openDatabase, reach, temporalClient, temporalTarget } from './connect.js';
import type { Host } from './host.js';
import { until } from './lifetime.js';
import { ownServices } from './own-services.js';
import { type RunServices, runServices } from './run-services.js';
import { requireMatchingKey, sealingKey } from './secret-key.js';

/** A process that is connected to the stores. The API and the worker are roles that it can then take. */
export interface Node extends Host {
  addresses: ServiceAddresses;
  runs: RunServices;
  webhooks: Webhooks;
  holds: HoldManager;
  store: Store;
  workflows: Workflows;
  provisioner: Provisioner;
  publisher: AgentPublisher;
  scheduleSync: ScheduleSync;
  schedules: ScheduleManager;
  scheduleRunner: ScheduleRunner;
  telemetry: Telemetry;
  scratch: Scratch;
  extractor: Extractor;
  blobLinks: BlobLinks;
  publicUrl: string;
  guard: EgressSettings;
  egress: Egress;
  knowledge: Knowledge;
}

/** Builds what both roles need. */
export async function openNode(host: Host, addresses: ServiceAddresses, publicUrl: string): Promise<Node> {
  const { settings, data, logger, lifetime, models } = host;
  host.scrubber.hide(passwordIn(addresses.mongodbUri));
  const database = await openDatabase(addresses.mongodbUri);
  const collections = defineCollections(database);
  // Before a key is generated or the data is migrated, so that a refusal leaves both as they were.
  await reach('MONGODB_URI', async () => {
    refuseUnreadable(await collections.installation.findOne().lean());
    await requireMatchingKey(host, await sealedRowsIn(collections));
  });
  const secretKey = await sealingKey(host);
  const blobLinks = new BlobLinks(publicUrl, secretKey);
  const blobs = await openBlobs(settings, data, blobLinks);

  const telemetry = await openTelemetry(traceSettingsOf(settings), logger);
  const { tracing, observer } = telemetry;
  if (tracing) lifetime.onStop(() => until(lifetime.deadline(1_000), tracing.close()));

  const store = await reach('MONGODB_URI', () => openStore(database, blobs, secretKey, logger, observer));
  const client = temporalClient(temporalTarget(settings, addresses.temporalAddress), settings.TEMPORAL_NAMESPACE);
  const workflows = new Workflows(client, store.installation.taskQueue, heartbeatMsOf(settings), () =>
    store.olderReleases.hasWorker(),
  );
  const temporalSchedules = new TemporalSchedules(client, store.installation.taskQueue, workflows);

  const scratch = new Scratch(data.path('scratch'));
  void scratch.sweep();
  const extractor = new Extractor();
  lifetime.onStop(() => extractor.close());
  const limits = {
    runTimeoutMs: settings.RUN_TIMEOUT_MS,
    maxLog: { events: settings.RUN_MAX_EVENTS, bytes: settings.RUN_MAX_BYTES },
  };
  const search = searchSettingsOf(settings);
  const provisioner = new Provisioner(
    store,
    models,
    (tools, slug) => missingSettingFor(tools, search) ?? missingLocalServer(tools, settings.localMcpServers, slug),
    limits,
  );
  const scheduleSync = new ScheduleSync(store, temporalSchedules, logger);
  const guard = { allowed: settings.HOLDFAST_ALLOW_HOSTS, ownServices: await ownServices(addresses, data) };
  const egress = new Egress(guard);
  lifetime.onStop(() => egress.close());
  const refusalOf = (url: URL): Promise<string | undefined> => precheckUrl(url, guard);
  const webhooks = new Webhooks(store, workflows, { trigger: triggerWebhook }, refusalOf, logger);
  lifetime.onStop(() => until(lifetime.deadline(1_000), Promise.all([store.close(), client.connection.close()])));
  const runs = runServices(store, workflows, provisioner, webhooks, tracing, logger);
  const scheduleRunner = new ScheduleRunner(store, runs.starter, runs.ender, temporalSchedules, logger);
  const holds = new HoldManager(store, runs.waits, runs.ender, webhooks, scheduleSync);
  // No role has begun, so nothing can be sent until this is done.
  await reach('MONGODB_URI and the blob store', () => holds.place());
  const stopBeating = every(OUTAGE_BEAT_MS, 'Watching for outages', logger, () => store.outages.beat());
  lifetime.onStop(() => until(lifetime.deadline(1_000), stopBeating()));
  return {
    ...host,
    addresses,
    runs,
    webhooks,
    holds,
    store,
    workflows,
    provisioner,
    publisher: new AgentPublisher(store, provisioner, scheduleSync, limits.runTimeoutMs),
    scheduleSync,
    schedules: new ScheduleManager(store.schedules, scheduleSync, temporalSchedules),
    scheduleRunner,
    telemetry,
    scratch,
    extractor,
    blobLinks,
    publicUrl,
    guard,
    egress,
    knowledge: openKnowledge(store, models, egress.fetch, logger),
  };
}
