import { isForPerson, type Wait } from '../../domain/calls/wait.js';
import type { RunStatus } from '../../domain/log/ending.js';
import { RunState } from '../../domain/log/run-state.js';
import type { OpenWaits } from '../../domain/public/event.js';
import { openWaits } from '../../domain/public/views.js';
import type { Events } from '../../store/events.js';

const NO_WAITS: OpenWaits = { approvals: [], clientCalls: [] };

/** A model is called only once every wait has closed. */
const IN_MODEL_CALL = ['model_started', 'text_delta'];

/**
 * A run's status, and what it waits for. Every open wait belongs to a call of the latest reply, so this reads at most the
 * first event and those from that reply on.
 */
export async function readWaits(events: Events, runId: string): Promise<OpenWaits & { status: RunStatus }> {
  const { seq, type = '', end } = await events.head(runId);
  if (end) return { status: end.ending.status, ...NO_WAITS };
  if (seq <= 1) return { status: 'queued', ...NO_WAITS };
  if (IN_MODEL_CALL.includes(type)) return { status: 'running', ...NO_WAITS };

  const [[first], replySeq = 2] = await Promise.all([
    events.after(runId, 0, 1),
    events.latestSeqOf(runId, 'model_finished', seq),
  ]);
  // The state skips the earlier turns, so only its waits and its status can be trusted.
  const state = new RunState(runId);
  if (first?.seq === 1) state.apply(first);
  state.seq = replySeq - 1;
  for await (const event of events.stream(runId, state.seq)) state.apply(event);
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
