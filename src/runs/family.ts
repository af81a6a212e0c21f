import { fingerprintsOf, unknownCallsOf } from '../domain/calls/unknown-calls.js';
import { RunDeleted } from '../domain/errors.js';
import type { RunState } from '../domain/log/run-state.js';
import type { ToolCall } from '../domain/transcript/message.js';
import type { RunRow } from '../store/collections.js';
import type { Store } from '../store/store.js';

/*
 * A family is a run with all that comes of it: sub-agents, follow-ups, resumes and forks, and theirs in turn. An unknown
 * outcome in one of them keeps all from making that call again. While a run is unfinished, its log is where the others
 * look. Before its row says that it has ended, or is deleted, its unknown outcomes are noted under the family's id.
 */

/** What a family knows of the same call as one that is about to be made. */
export type DuplicateCall = 'unknown' | 'in_flight';

export async function findDuplicateCall(
  store: Store,
  own: RunState,
  call: ToolCall,
): Promise<DuplicateCall | undefined> {
  // Only a run that has ended can be followed up, resumed or forked, so one under way has no other relatives than these.
  const { threadId, parent, agent } = own.plan;
  const mayHaveRelatives = threadId || parent || agent.team || own.isBranch;
  if (!mayHaveRelatives && own.unknownCallIds.size === 0) return undefined;

  const wanted = fingerprintsOf(own.tools, call);
  const twinsIn = (state: RunState): ToolCall[] =>
    unknownCallsOf(state).filter((other) => fingerprintsOf(state.tools, other).some((each) => wanted.includes(each)));
  if (twinsIn(own).some(({ id }) => own.unknownCallIds.has(id))) return 'unknown';
  if (!mayHaveRelatives) return undefined;

  const row = await store.runs.get(own.runId);
  if (!row) throw new RunDeleted();
  const familyId = await familyOf(store, row);
  let isInFlight = false;
  for (const runId of await store.families.unfinishedRuns(familyId, own.runId)) {
    const { state } = await store.openLog(runId);
    for (const { id } of twinsIn(state)) {
      if (state.ending || state.isSuspended || !state.claims.isOnCall(id)) return 'unknown';
      isInFlight = true;
    }
  }
  // Read last, so that a run that has ended meanwhile is found here.
  if (await store.families.hasUnknown(familyId, wanted)) return 'unknown';
  return isInFlight ? 'in_flight' : undefined;
}

/** Keeps a run's unknown outcomes for its family, whatever becomes of its log. Safe to repeat. */
export async function noteUnknownOutcomes(store: Store, runId: string, familyId: string): Promise<void> {
  const { state } = await store.openLog(runId);
  const fingerprints = unknownCallsOf(state).flatMap((call) => fingerprintsOf(state.tools, call));
  await store.families.addUnknown(familyId, fingerprints);
}

/** The id of a run's family. Runs of format 2 have none, so the first need of one gives it to all of them. */
export async function familyOf(store: Store, run: RunRow): Promise<string> {
  if (run.familyId) return run.familyId;
  let eldest = run;
  for (let elder = await elderOf(store, run); elder; elder = await elderOf(store, elder)) eldest = elder;
  const familyId = eldest.familyId ?? eldest.thread?.id ?? eldest._id;

  const members = new Map([[eldest._id, eldest]]);
  for (const member of members.values()) {
    for (const relative of await store.families.closeRelativesOf(member)) members.set(relative._id, relative);
  }
  const newcomers = [...members.values()].filter((member) => !member.familyId);
  for (const { _id, endedAt } of newcomers) if (endedAt) await noteUnknownOutcomes(store, _id, familyId);
  // Last, so that a crash leaves it all to be done again.
  await store.families.join(familyId, newcomers);
  return familyId;
}

async function elderOf({ runs }: Store, { _id, parentId, origin, thread }: RunRow): Promise<RunRow | null> {
  const elderId = parentId ?? origin?.runId ?? thread?.id;
  return elderId && elderId !== _id ? runs.get(elderId) : null;
}
