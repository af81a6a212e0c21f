import { clip } from '../domain/clip.js';
import type { LateAnswer } from '../loop/host.js';
import type { RunLog } from '../store/run-log.js';
import type { RunRows } from '../store/run-rows.js';
import type { WaitPublisher } from './waits/publisher.js';

/** How much of a late answer is kept beside its run, for operators. */
const SHOWN_CHARACTERS = 10_000;

/**
 * Records what came of a call after its outcome was declared unknown, and does nothing for any other call. A log that has
 * ended takes no more events, so the answer is kept on the run's row as well. Safe to repeat.
 */
export async function recordLateAnswer(
  runs: Pick<RunRows, 'addLateAnswer'>,
  waits: Pick<WaitPublisher, 'publish'>,
  log: RunLog,
  answer: LateAnswer,
): Promise<void> {
  const { state, runId } = log;
  const { callId, claimId, result } = answer;
  const wasCutOff = state.ending && state.claims.open.some(({ id }) => id === claimId);
  if (result.status === 'unknown' || !(wasCutOff || state.takeovers.awaitsAnswer(claimId))) return;

  const shown = { ...result, content: clip(result.content, SHOWN_CHARACTERS) };
  await runs.addLateAnswer(runId, { callId, claimId, result: shown, at: new Date() });
  const event = await log.append(({ takeovers }) =>
    takeovers.awaitsAnswer(claimId) ? { type: 'late_answer', ...answer } : undefined,
  );
  if (event && state.waits.changedAt === event.seq) await waits.publish(log, { wake: true });
}
