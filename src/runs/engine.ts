import type { Logger } from 'pino';
import type { Provisioner } from '../agents/provision.js';
import type { RunPlan, RunTrace } from '../domain/log/event.js';
import type { FiringResult } from '../domain/log/step.js';
import type { Models } from '../models/models.js';
import type { ScheduleSync } from '../schedules/sync.js';
import type { Store } from '../store/store.js';
import type { Workflows } from '../temporal/workflows.js';
import type { WebhookFormat } from '../webhooks/webhooks.js';

/** What starting, following and ending runs depends on, in an API process and in a worker alike. */
export interface Engine {
  store: Store;
  workflows: Workflows;
  scheduleSync: ScheduleSync;
  scheduleRunner: { fire(scheduleId: string, firingId: string): Promise<FiringResult | 'busy'> };
  models: Models;
  provisioner: Provisioner;
  webhooks: {
    /** By the name of the surface. */
    formats: Record<string, WebhookFormat>;
    /** Why the egress guard would refuse an address now, if it would. */
    refusalOf(url: URL): Promise<string | undefined>;
  };
  /** Present where traces are exported. It gives a new run its place in one. */
  tracing?: { placeRun(above?: RunTrace): RunTrace | undefined };
  logger: Logger;
  limits: { runTimeoutMs: number; maxLog: RunPlan['maxLog']; orphanAfterMs: number; retentionMs: number | undefined };
}
