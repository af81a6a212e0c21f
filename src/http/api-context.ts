import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { AgentDirectory } from '../agents/directory.js';
import type { Provisioner } from '../agents/provision.js';
import type { AgentPublisher } from '../agents/publisher.js';
import type { ConnectionManager } from '../connections/connections.js';
import type { Unavailable } from '../domain/errors.js';
import type { Extractor } from '../files/extract/extractor.js';
import type { Scratch } from '../files/scratch.js';
import type { Knowledge } from '../recall/knowledge.js';
import type { RecallRecords } from '../recall/records.js';
import type { HoldManager } from '../runs/restore/holds.js';
import type { RunService } from '../runs/service.js';
import type { ScheduleRunner } from '../schedules/fire.js';
import type { ScheduleManager } from '../schedules/schedules.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { Webhooks } from '../webhooks/webhooks.js';
import type { KeyManager, ResealReport, SecretManager, SignInManager } from '../workspaces/credentials.js';
import type { KeyAuthenticator } from '../workspaces/key-authenticator.js';
import type { Overview } from '../workspaces/overview.js';
import type { WorkspaceDirectory, WorkspaceManager } from '../workspaces/workspaces.js';

/** What the routes of an API process depend on. */
export interface ApiContext {
  auth: KeyAuthenticator;
  runs: RunService;
  agents: AgentDirectory;
  publisher: AgentPublisher;
  provisioner: Provisioner;
  workspaces: WorkspaceDirectory;
  workspaceManager: WorkspaceManager;
  keyManager: KeyManager;
  secrets: SecretManager;
  connections: ConnectionManager;
  signIns: SignInManager;
  schedules: ScheduleManager;
  scheduleRunner: Pick<ScheduleRunner, 'runNow'>;
  webhooks: Webhooks;
  holds: HoldManager;
  overview: Overview;
  recall: RecallRecords;
  logger: Logger;
  telemetry: Telemetry;
  scratch: Scratch;
  extractor: Extractor;
  knowledge: Knowledge;
  adminKey: string;
  /** The most that an agent may set as its time limit. */
  runTimeoutMs: number;
  publicUrl: string;
  /** Encrypts every stored secret again, under the current HOLDFAST_SECRET_KEY. */
  reseal(): Promise<ResealReport>;
  /** The metrics that hold for the whole installation. */
  readGauges(): Promise<Registry>;
  /** The error as an `Unavailable`, if it comes from an outage of a store. */
  asUnavailable(error: unknown): Unavailable | undefined;
  /** Fetches a file that a caller names by its URL, through the egress guard. Throws an error that says why it can't. */
  download(url: URL, signal: AbortSignal): Promise<{ bytes: Buffer; contentType: string }>;
  /** The Temporal UI's page for a run, if the UI's address is known. */
  workflowUrl(runId: string): string | null;
  /** Fires when this process begins to stop. Its reason is the `draining` refusal. */
  draining: AbortSignal;
  /** Why this process can't accept a run, by the name of each part that isn't ready. */
  readinessProblems(): Promise<Record<string, string>>;
}
