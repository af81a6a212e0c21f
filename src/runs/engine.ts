import type { Logger } from 'pino';
import type { RunPlan, RunTrace } from '../domain/log/event.js';
import type { ToolDefinition } from '../domain/tools/tool-definition.js';
import type { Models } from '../models/models.js';
import type { Store } from '../store/store.js';
import type { TemporalSchedules } from '../temporal/schedules.js';
import type { Workflows } from '../temporal/workflows.js';
import type { WebhookFormat } from '../webhooks/webhooks.js';

/** What starting, following and ending runs depends on, in an API process and in a worker alike. */
export interface Engine {
  store: Store;
  workflows: Workflows;
  timetable: TemporalSchedules;
  models: Models;
  /** Says which setting these tools need and this server lacks, if any. */
  tools: { missingFor(tools: ToolDefinition[]): string | undefined };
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
