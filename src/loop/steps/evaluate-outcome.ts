import { evaluatorModels } from '../../domain/agent/model-chain.js';
import { faultPoint } from '../../domain/fault-point.js';
import { evaluationMessages, isWorthRevising, readVerdict } from '../../domain/transcript/evaluation.js';
import { ModelFailure } from '../../models/chat-model.js';
import { callModelWithRetries } from '../model/call-with-retries.js';
import type { RunContext } from '../run-context.js';

/** Asks a model how well the run did its task. If that fails, the run completes with no outcome. */
export async function evaluateOutcome(run: RunContext): Promise<void> {
  const { state } = run;
  if (state.ending) return;
  await callModelWithRetries(run, {
    models: evaluatorModels(state.plan),
    attempts: () => state.attempts,
    isDue: (due) => due.kind === 'evaluation',
    started: (about) => ({ type: 'evaluation_started', ...about }),
    prompt: async (_facts, { tokens }) => ({ messages: evaluationMessages(state, tokens), tools: [], json: {} }),
    async attempt(ask) {
      const { reply, usage } = await ask();
      const verdict = readVerdict(reply.text);
      if (!verdict) throw new ModelFailure("The evaluator's reply holds no verdict", { retryable: false, usage });
      faultPoint('evaluation:answered');
      const revise = isWorthRevising(state, verdict.outcome, usage) || undefined;
      return { type: 'evaluation_finished', ...verdict, usage, revise };
    },
    onRecorded: () => faultPoint('evaluation:recorded'),
    failed: (attempt) => ({ type: 'evaluation_failed', ...attempt }),
    unaffordable: () => ({ status: 'completed' }),
  });
}
