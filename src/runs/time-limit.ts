import type { RunState } from '../domain/log/run-state.js';
import { type Period, timeWorked } from '../domain/log/work-time.js';
import type { RunLog } from '../store/run-log.js';
import type { Store } from '../store/store.js';

/*
 * A time limit is on the agent's work. A run's clock is cheap to keep because it doesn't see a queue or an outage, so
 * before it ends a run it is checked against the steps in the log, those of the run's sub-agents, and the outages.
 */

/** With less than this share of its limit left, a run has used it all. */
const TOLERANCE = 0.02;

/** A run that can't be seen to move is given this long until the next check, so that checks don't fill its log. */
const RECHECK_MS = 1_000;

interface Options {
  /** For a worker: whether it is itself getting on with a claim, which its heartbeats may not show yet. */
  isOwnClaim?(claimId: string): boolean;
}

/** Sets a run's clock back to the time that it has really used, if the clock would otherwise run out by the time `by`. */
export async function correctClock(store: Store, log: RunLog, by: number, options: Options = {}): Promise<void> {
  const isRunningOut = (state: RunState): boolean => !state.ending && !state.isDamaged && state.deadline <= by;
  if (!isRunningOut(log.state)) return;

  const outages = await store.outages.beat();
  const below = await subAgentsOf(store, log.state);
  const abandoned = await abandonedClaims(store, [log.state, ...below], options);
  await log.append((state) => {
    if (!isRunningOut(state)) return undefined;
    const now = Date.now();
    const { timeoutMs } = state.plan;
    const work = [state, ...below].flatMap((each) => periodsOf(each, abandoned, now));
    const leftMs = timeoutMs - timeWorked(work, outages, now);
    if (leftMs - Math.max(0, state.deadline - now) <= timeoutMs * TOLERANCE) return undefined;

    const claims = state.claims.open;
    const isIdle = claims.length === 0 && !state.waits.open.some(({ child }) => child);
    const isMoving = claims.some(({ id }) => !abandoned.has(id));
    const usedMs = timeoutMs - (isIdle || isMoving ? leftMs : Math.max(leftMs, RECHECK_MS));
    return { type: 'clock_corrected', usedMs, isIdle };
  });
}

function periodsOf({ workTime, claims, ending }: RunState, abandoned: Set<string>, now: number): Period[] {
  const inFlight = (ending ? [] : claims.open).map(
    (claim): Period => (abandoned.has(claim.id) ? workTime.ofAbandoned(claim) : [claim.at, now]),
  );
  return [...workTime.periods, ...inFlight];
}

/** At every depth. */
async function subAgentsOf(store: Store, { waits }: RunState): Promise<RunState[]> {
  const found: RunState[] = [];
  for (const runId of waits.subAgentIds) {
    const { state } = await store.openLog(runId);
    found.push(state, ...(await subAgentsOf(store, state)));
  }
  return found;
}

/** The open claims that wait to be taken over, or for a store. With no worker there are none, so that such a run still ends. */
async function abandonedClaims({ workers }: Store, states: RunState[], { isOwnClaim }: Options): Promise<Set<string>> {
  const abandoned = new Set<string>();
  if (!isOwnClaim && !(await workers.anyAlive())) return abandoned;
  for (const claim of states.flatMap(({ claims, ending }) => (ending ? [] : claims.open))) {
    if (!isOwnClaim?.(claim.id) && !(await workers.isMoving(claim))) abandoned.add(claim.id);
  }
  return abandoned;
}
