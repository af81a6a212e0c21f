import type { Logger } from 'pino';
import type { Models } from '../models/models.js';
import type { Store } from '../store/store.js';
import type { Workflows } from './workflows.js';

/** What starting, following and ending runs depends on, in an API process and in a worker alike. */
export interface Engine {
  store: Store;
  workflows: Workflows;
  models: Models;
  logger: Logger;
  limits: { runTimeoutMs: number; orphanAfterMs: number; retentionMs: number | undefined };
}
