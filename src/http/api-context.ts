import type { Logger } from 'pino';
import type { Extractor } from '../files/extract/extractor.js';
import type { Scratch } from '../files/scratch.js';
import type { Knowledge } from '../recall/knowledge.js';
import type { Engine } from '../runs/engine.js';
import type { RunService } from '../runs/service.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { KeyAuthenticator } from '../workspaces/key-authenticator.js';

/** What the routes of an API process depend on. */
export interface ApiContext {
  engine: Engine;
  auth: KeyAuthenticator;
  runs: RunService;
  logger: Logger;
  telemetry: Telemetry;
  scratch: Scratch;
  extractor: Extractor;
  knowledge: Knowledge;
  adminKey: string;
  publicUrl: string;
  /** Fetches a file that a caller names by its URL, through the egress guard. Throws an error that says why it can't. */
  download(url: URL, signal: AbortSignal): Promise<{ bytes: Buffer; contentType: string }>;
  /** The Temporal UI's page for a run, if the UI's address is known. */
  workflowUrl(runId: string): string | null;
  /** Fires when this process begins to stop. Its reason is the `draining` refusal. */
  draining: AbortSignal;
  /** What stands in the way of accepting a run, by the name of each part that does. */
  obstacles(): Promise<Record<string, string>>;
}
