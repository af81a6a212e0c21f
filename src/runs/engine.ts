import type { Logger } from 'pino';
import type { RunPlan, RunTrace } from '../domain/event.js';
import type { ToolDefinition } from '../domain/tool-definition.js';
import type { Models } from '../models/models.js';
import type { Store } from '../store/store.js';
import type { Timetable } from './schedules/timetable.js';
import type { WebhookFormat } from './webhooks.js';
import type { Workflows } from './workflows.js';

/** What starting, following and ending runs depends on, in an API process and in a worker alike. */
export interface Engine {
  store: Store;
  workflows: Workflows;
  timetable: Timetable;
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
