import { faultPoint } from '../src/domain/fault-point.js';
import { transcriptOf } from '../src/domain/transcript.js';
import type { Models } from '../src/models/models.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import { failedAttempt, waitForRetry } from './step/model-attempts.js';
import type { Bid, StepContext } from './step/step-context.js';
import { TextRecorder } from './step/text-recorder.js';

const MAX_ATTEMPTS = 3;

/** Asks the model for one turn's reply, and logs its text as it streams. */
export async function callModel(step: StepContext, turn: number, models: Models, toolbox: Toolbox): Promise<void> {
  const { state } = step;
  if (state.ending) return;
  const { model, agent } = state.plan;
  const bid: Bid = {
    claim: { type: 'model_started', turn, model, worker: step.workerId },
    isDue: (due) => due.kind === 'model' && due.turn === turn,
  };

  while (bid.isDue(step.due)) {
    waitForRetry(state);
    await step.claim(bid, async ({ signal, record }) => {
      faultPoint('model:claimed');
      const text = new TextRecorder((text) => record({ type: 'text_delta', turn, text }));
      try {
        const response = await models.get(model).respond({
          messages: transcriptOf(state),
          tools: toolbox.offer(agent.tools),
          readFile: ({ hash }) => step.blobs.readBytes(hash),
          onText: (delta) => text.add(delta),
          signal,
        });
        // A crash here loses a reply that was paid for, and the model is asked again. None of its calls has been made.
        faultPoint('model:answered');
        await text.flush();
        await record({ type: 'model_finished', turn, ...response });
        faultPoint('model:recorded');
      } catch (error) {
        await text.flush();
        await record({ type: 'model_failed', turn, ...failedAttempt(error, state, MAX_ATTEMPTS) });
      }
    });
  }
}
