import type { Cause } from '../domain/log/ending.js';
import type { ClaimEvent, RunEvent } from '../domain/log/event.js';
import type { RunState } from '../domain/log/run-state.js';
import type { ModelAccount, RequestOutcome } from '../domain/model-limiter.js';
import type { ToolCall, ToolResult } from '../domain/transcript/message.js';
import type { Models, OwnAccounts } from '../models/models.js';
import type { RunBlobs } from '../store/blobs/run-blobs.js';
import type { RunLog } from '../store/run-log.js';
import type { CallContext } from '../tools/tool.js';
import type { Toolbox } from '../tools/toolbox.js';
import type { Isolation } from './isolation.js';

/** What the loop works with, besides a run's log. A worker passes the real things; a test can pass them in memory. */
export interface LoopDependencies {
  models: Pick<Models, 'get'>;
  modelLimits: ModelLimits;
  tools: Pick<Toolbox, 'offer' | 'prepare' | 'list' | 'guardedFetch'>;
  lease: Lease;
  isolation: Isolation;
  host: Host;
}

/** How a worker shows the others that it is alive and at work on its claims, and learns the same of them. */
export interface Lease {
  readonly workerId: string;
  /** To be called before a claim is made. That of a worker which looks dead could be taken over at once. */
  renew(): Promise<void>;
  /** Lists a claim as being worked on, until the returned function is called. One that `isStalled` waits for a store. */
  hold(claimId: string, isStalled: () => boolean): () => void;
  /** Whether nobody can have taken this worker for dead since it made a claim. It asks no store, so it is true now. */
  isFresh(claimId: string): boolean;
  isBeingWorkedOn(claim: ClaimEvent): Promise<boolean>;
  hasCrashed(workerId: string): Promise<boolean>;
}

/** Keeps the requests of all workers to each model within its limits. */
export interface ModelLimits {
  /** Undefined if the run must wait for its turn. */
  acquire(account: ModelAccount, state: RunState, hasFallback: boolean): Promise<Permit | undefined>;
}

/** Leave to make one request to a model. */
export interface Permit {
  /**
   * Only the first call counts. It never fails, and waits only for a 429 to be made known. A probe is a request that had
   * waited for its turn, and was refused because the workers were trying whether the provider would serve more.
   */
  release(outcome?: RequestOutcome): Promise<{ wasProbe: boolean }>;
}

/** Who pays for a run's next model call. */
export interface Billing {
  /** Why no call may be made: the balance is spent, or a run above this one has stopped. */
  shortfall: Cause | undefined;
  accounts: OwnAccounts;
  /** Whether a balance is charged for the run. */
  isMetered: boolean;
  /** Charges the run's cost so far. Safe to repeat. */
  charge(): Promise<unknown>;
}

export interface LateAnswer {
  callId: string;
  claimId: string;
  result: ToolResult;
}

/** Everything outside a run's own log that its steps read or change. */
export interface Host {
  blobsOf(state: RunState): RunBlobs;
  workspaceOf(state: RunState): Promise<string>;
  /** The values of all the secrets that the agent names, since one tool may be told what another has sent. */
  secretsOf(state: RunState): Promise<Map<string, string>>;
  billingOf(state: RunState): Promise<Billing>;
  teamOf(log: RunLog, callId: string): CallContext['team'];
  /** Whether a run above this one has ended, or has reached a limit. */
  isStoppedFromAbove(state: RunState): Promise<boolean>;
  /** What related runs know of the same call as one that is about to be made. */
  findDuplicate(state: RunState, call: ToolCall): Promise<'unknown' | 'in_flight' | undefined>;
  /** Calls `listener` when the log may have grown, with the new event if that is known, until it is unsubscribed. */
  watch(runId: string, listener: (event?: Pick<RunEvent, 'seq'> & { type: string }) => void): () => void;
  /** The run has made its first claim. */
  markRunning(runId: string): void;
  joinThread(log: RunLog): Promise<void>;
  /** Does nothing unless the call's outcome has been declared unknown meanwhile. Safe to repeat. */
  recordLateAnswer(log: RunLog, answer: LateAnswer): Promise<void>;
  /** Takes queues and outages off the run's clock, if it would otherwise run out by the time `by`. */
  correctClock(log: RunLog, by: number): Promise<void>;
  end(log: RunLog, decide: (state: RunState) => Cause | undefined): Promise<unknown>;
  exists(runId: string): Promise<boolean>;
  /** Whether an error comes from a store that is down, and so may pass. */
  isOutage(error: unknown): boolean;
}
