import { agentModels } from '../src/domain/agent/model-chain.js';
import { checkOutput } from '../src/domain/agent/output.js';
import { faultPoint } from '../src/domain/fault-point.js';
import type { Toolbox } from '../src/tools/toolbox.js';
import { consult, type ModelAccess } from './model/consult.js';
import { EmptyReply } from './model/next-attempt.js';
import { TextRecorder } from './model/text-recorder.js';
import { turnQuestion } from './model/turn-question.js';
import type { StepContext } from './step/step-context.js';

/** Asks the model for one turn's reply, and logs its text as it streams. */
export async function callModel(step: StepContext, turn: number, access: ModelAccess, toolbox: Toolbox): Promise<void> {
  const { state } = step;
  if (state.ending) return;
  await consult(step, access, {
    models: agentModels(state.plan),
    isDue: (due) => due.kind === 'model' && due.turn === turn,
    claim: (about) => ({ type: 'model_started', turn, ...about }),
    question: (facts, lessons) => turnQuestion(step, toolbox, facts, lessons),
    async attempt(ask, { record }) {
      faultPoint('model:claimed');
      const text = new TextRecorder((text) => record({ type: 'text_delta', turn, text }));
      const { reply, usage } = await ask((delta) => text.add(delta)).finally(() => text.flush());
      // An agent that has made files has answered with those.
      if (reply.calls.length === 0 && reply.text.trim() === '' && state.outputs.length === 0)
        throw new EmptyReply(usage);
      // A crash here loses a reply that was paid for, and the model is asked again. None of its calls has been made.
      faultPoint('model:answered');
      await record({ type: 'model_finished', turn, reply: checkOutput(reply, state.plan.agent.outputSchema), usage });
      faultPoint('model:recorded');
    },
    failed: (attempt) => ({ type: 'model_failed', turn, ...attempt }),
    unaffordable: (cause) => cause,
  });
}
