import { overBalance } from '../domain/cost/budget.js';
import { RunDeleted } from '../domain/errors.js';
import { stopsSubAgents } from '../domain/log/limits.js';
import type { RunState } from '../domain/log/run-state.js';
import { secretsOf } from '../domain/tools/tool-definition.js';
import type { Billing, Host } from '../loop/host.js';
import type { RunEnder } from '../runs/end/ender.js';
import { findDuplicateCall } from '../runs/family.js';
import { recordLateAnswer } from '../runs/late-answer.js';
import type { RunCreator } from '../runs/start/creator.js';
import type { Planner } from '../runs/start/planner.js';
import { correctClock } from '../runs/time-limit.js';
import type { WaitPublisher } from '../runs/waits/publisher.js';
import { asUnavailable } from '../store/database.js';
import type { Store } from '../store/store.js';
import { TeamOfRun } from '../teams/team.js';
import { joinThread } from '../threads/join.js';
import type { WorkerLease } from './lease.js';

const MARK_RUNNING_AFTER_MS = 100;

interface HostServices {
  waits: WaitPublisher;
  ender: Pick<RunEnder, 'end'>;
  planner: Planner;
  creator: RunCreator;
}

/** What the loop needs of the installation, for a worker. */
export function workerHost(store: Store, { waits, ender, planner, creator }: HostServices, lease: WorkerLease): Host {
  const workspaceOf = async ({ plan, runId }: RunState): Promise<string> => {
    // A plan from an earlier release doesn't say.
    const workspaceId = plan.workspaceId ?? (await store.runs.get(runId))?.workspaceId;
    if (!workspaceId) throw new RunDeleted();
    return workspaceId;
  };

  const billingOf = async (state: RunState): Promise<Billing> => {
    const { ledger, workspaces } = store;
    const { ownerId } = state.plan;
    const payer = await workspaces.get(await workspaceOf(state));
    const charge = async (): Promise<RunState[]> => {
      if (state.ownCostUsd > 0) await ledger.charge(payer, state.runId, state.ownCostUsd);
      return waits.reportToParent(state);
    };
    const stop = (await charge()).map(stopsSubAgents).find(Boolean);
    const balance = await ledger.balanceOf(payer);
    return {
      shortfall: stop ?? (balance === null ? undefined : overBalance(state, balance)),
      accounts: workspaces.accountsOf(ownerId ? await workspaces.get(ownerId) : payer),
      isMetered: balance !== null,
      charge,
    };
  };

  // A row's status is only a copy for lists, so these writes go together, and stay out of the first step's way.
  const begun: string[] = [];
  const markRunning = (runId: string): void => {
    if (begun.push(runId) > 1) return;
    setTimeout(() => store.runs.markRunning(...begun.splice(0)).catch(() => undefined), MARK_RUNNING_AFTER_MS).unref();
  };

  return {
    workspaceOf,
    billingOf,
    blobsOf: ({ runId }) => store.blobsOf(runId),
    secretsOf: async (state) =>
      store.secrets.reveal(state.plan.ownerId ?? (await workspaceOf(state)), secretsOf(state.plan.agent.tools)),
    teamOf: (log, callId) => new TeamOfRun(store, planner, creator, log, callId),
    isStoppedFromAbove: async (state) => (await waits.reportToParent(state)).some(stopsSubAgents),
    findDuplicate: (state, call) => findDuplicateCall(store, state, call),
    watch: (runId, listener) => store.wakeups.subscribe(runId, listener),
    markRunning,
    joinThread: (log) => joinThread(store, log),
    recordLateAnswer: (log, answer) => recordLateAnswer(store.runs, waits, log, answer),
    correctClock: (log, by) => correctClock(store, log, by, { isOwnClaim: (id) => lease.isMoving(id) }),
    end: (log, decide) => ender.end(log, decide, { byWorkflow: true }),
    exists: (runId) => store.events.exists(runId),
    isOutage: (error) => asUnavailable(error) !== undefined,
  };
}
