import { compactionModels } from '../../domain/agent/model-chain.js';
import { faultPoint } from '../../domain/fault-point.js';
import type { Due } from '../../domain/log/next-step.js';
import { type Compaction, compactionRequest, readSummary } from '../../domain/transcript/compaction.js';
import { callModelWithRetries } from '../model/call-with-retries.js';
import { EmptyReply } from '../model/next-attempt.js';
import type { RunContext } from '../run-context.js';

/** Asks a model for a summary of the earlier turns. If that fails, the transcript is trimmed for this turn. */
export async function compact(
  run: RunContext,
  compaction: Compaction,
  isTurnDue: (due: Due) => boolean,
): Promise<void> {
  const { state } = run;
  const summarised = state.conversation.summary?.turns;
  await callModelWithRetries(run, {
    models: compactionModels(state.plan),
    attempts: () => state.compactionAttempts,
    isDue: (due) => isTurnDue(due) && mayCompact(run) && state.conversation.summary?.turns === summarised,
    started: (about) => ({ type: 'compaction_started', ...about }),
    prompt: async (_facts, { tokens }) => ({ ...compactionRequest(state, compaction, tokens), tools: [] }),
    async attempt(ask, _claim, { turns }) {
      const { reply, usage } = await ask();
      const text = readSummary(reply.text, compaction);
      if (!text) throw new EmptyReply(usage);
      faultPoint('compaction:answered');
      return { type: 'compaction_finished', text, keptTurns: state.replies.length - turns, usage };
    },
    isPartOfTurn: true,
    onRecorded: () => faultPoint('compaction:recorded'),
    failed: (attempt) => ({ type: 'compaction_failed', ...attempt }),
    unaffordable: (cause) => cause,
  });
}

export function mayCompact({ state }: RunContext): boolean {
  return state.plan.agent.compaction !== undefined && !state.compactionAttempts.finalError;
}
