import type { RunStatus } from '../../domain/log/ending.js';
import { stepToResume } from '../../domain/log/next-step.js';
import type { RunState } from '../../domain/log/run-state.js';
import { reportOn, type StepReport } from '../../domain/log/step.js';
import type { Events } from '../../store/events.js';
import type { Workflows } from '../../temporal/workflows.js';
import { readCurrentTurn } from './current-turn.js';

export interface StatusReport extends StepReport {
  status: RunStatus;
  /** No worker answered, so this is only what the log says is due. */
  stale?: true;
}

/** The one step that the latest turn doesn't show to be due, since earlier turns may have made the files. */
const SAVING = reportOn({ kind: 'artifacts', turn: 0 }).doing;

/** What a run is doing now. It never waits for the run, and waits a second at most for a worker. */
export async function statusOf(
  events: Events,
  workflows: Pick<Workflows, 'query'>,
  runId: string,
): Promise<StatusReport> {
  const { end } = await events.head(runId);
  if (end) return { status: end.ending.status, turn: end.ending.turns, doing: 'nothing' };

  // The workflow knows only the step that its activity began with, so the log says which is in hand.
  const live = await workflows.query(runId);
  const { state, skippedTurns } = await readCurrentTurn(events, runId);
  if (state.status === 'queued' && !live)
    return { status: 'queued', turn: 0, doing: 'waiting for a worker', stale: true };
  if (!state.ending && (state.status === 'queued' || live?.doing === SAVING))
    return { status: 'running', ...(live as StepReport) };

  const step = stepToResume(state, Date.now());
  const { turn, doing } = reportOn(step);
  const awaited = step.kind === 'waiting' && awaitedConnections(state);
  return {
    status: state.status,
    turn: turn + skippedTurns,
    doing: awaited || doing,
    ...(!live && !state.ending && { stale: true }),
  };
}

/** A caller is told only a server's host, and another workspace not even that. */
function awaitedConnections({ waits, plan, isSuspended }: RunState): string | undefined {
  const hosts = new Set(waits.awaitedServers.map((url) => new URL(url).host));
  if (hosts.size === 0 || isSuspended) return undefined;
  return `waiting for an operator to connect ${plan.ownerId ? 'an MCP server' : [...hosts].join(', ')}`;
}
