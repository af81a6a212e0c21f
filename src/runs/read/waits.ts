import { isForPerson, type Wait } from '../../domain/calls/wait.js';
import type { RunStatus } from '../../domain/log/ending.js';
import type { OpenWaits } from '../../domain/public/event.js';
import { openWaits } from '../../domain/public/views.js';
import type { Events } from '../../store/events.js';
import { readCurrentTurn } from './current-turn.js';

/** A run's status, and what it waits for. Every open wait belongs to the latest turn, so no earlier one is read. */
export async function readWaits(events: Events, runId: string): Promise<OpenWaits & { status: RunStatus }> {
  const { end } = await events.head(runId);
  if (end) return { status: end.ending.status, approvals: [], clientCalls: [] };
  const { state } = await readCurrentTurn(events, runId);
  return { status: state.status, ...openWaits(state) };
}

/** Finds an approval, open or decided, of a run or of its sub-agents. It reads only the events that can open one. */
export async function findApproval(events: Events, runId: string, id: string): Promise<Wait | undefined> {
  for (const type of ['wait_opened', 'sub_agent_reported'] as const) {
    for await (const event of events.ofType(runId, type)) {
      const waits = 'wait' in event ? [event.wait] : 'report' in event ? event.report.approvals : [];
      const wait = waits.find((each) => each.id === id && isForPerson(each));
      if (wait) return wait;
    }
  }
  return undefined;
}
