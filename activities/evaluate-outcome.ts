import { evaluationMessages, readVerdict } from '../src/domain/evaluation.js';
import { faultPoint } from '../src/domain/fault-point.js';
import { ModelFailure } from '../src/models/chat-model.js';
import type { Models } from '../src/models/models.js';
import { failedAttempt, waitForRetry } from './step/model-attempts.js';
import type { Bid, StepContext } from './step/step-context.js';

/** The caller's answer is ready and waiting, so the evaluator gets fewer attempts than the agent's model. */
const MAX_ATTEMPTS = 2;

/** Asks a model how well the run did its task. If that fails, the run completes with no outcome. */
export async function evaluateOutcome(step: StepContext, models: Models): Promise<void> {
  const { state } = step;
  const model = state.ending ? null : state.plan.evaluator;
  if (!model) return;
  const bid: Bid = {
    claim: { type: 'evaluation_started', model, worker: step.workerId },
    isDue: (due) => due.kind === 'evaluation',
  };

  while (bid.isDue(step.due)) {
    waitForRetry(state);
    await step.claim(bid, async ({ signal, record }) => {
      try {
        const { reply, usage } = await models.get(model).respond({
          messages: evaluationMessages(state),
          tools: [],
          json: true,
          readFile: ({ hash }) => step.blobs.readBytes(hash),
          onText: () => undefined,
          signal,
        });
        const verdict = readVerdict(reply.text);
        if (!verdict) throw new ModelFailure("The evaluator's reply holds no verdict", { retryable: false, usage });
        faultPoint('evaluation:answered');
        await record({ type: 'evaluation_finished', ...verdict, usage });
        faultPoint('evaluation:recorded');
      } catch (error) {
        await record({ type: 'evaluation_failed', ...failedAttempt(error, state, MAX_ATTEMPTS) });
      }
    });
  }
}
