import { evaluatorModels } from '../src/domain/agent/model-chain.js';
import { faultPoint } from '../src/domain/fault-point.js';
import { evaluationMessages, isWorthRevising, readVerdict } from '../src/domain/transcript/evaluation.js';
import { ModelFailure } from '../src/models/chat-model.js';
import { consult, type ModelAccess } from './model/consult.js';
import type { StepContext } from './step/step-context.js';

/** Asks a model how well the run did its task. If that fails, the run completes with no outcome. */
export async function evaluateOutcome(step: StepContext, access: ModelAccess): Promise<void> {
  const { state } = step;
  if (state.ending) return;
  await consult(step, access, {
    models: evaluatorModels(state.plan),
    isDue: (due) => due.kind === 'evaluation',
    claim: (about) => ({ type: 'evaluation_started', ...about }),
    question: async (_facts, { tokens }) => ({ messages: evaluationMessages(state, tokens), tools: [], json: {} }),
    async attempt(ask, { record }) {
      const { reply, usage } = await ask();
      const verdict = readVerdict(reply.text);
      if (!verdict) throw new ModelFailure("The evaluator's reply holds no verdict", { retryable: false, usage });
      faultPoint('evaluation:answered');
      const revise = isWorthRevising(state, verdict.outcome, usage) || undefined;
      await record({ type: 'evaluation_finished', ...verdict, usage, revise });
      faultPoint('evaluation:recorded');
    },
    failed: (attempt) => ({ type: 'evaluation_failed', ...attempt }),
    unaffordable: () => ({ status: 'completed' }),
  });
}
