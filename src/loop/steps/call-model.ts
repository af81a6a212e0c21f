import { agentModels } from '../../domain/agent/model-chain.js';
import { checkOutput } from '../../domain/agent/output.js';
import { faultPoint } from '../../domain/fault-point.js';
import { callModelWithRetries } from '../model/call-with-retries.js';
import { EmptyReply } from '../model/next-attempt.js';
import { TextRecorder } from '../model/text-recorder.js';
import { turnPrompt } from '../model/turn-prompt.js';
import type { RunContext } from '../run-context.js';

/** Asks the model for one turn's reply, and logs its text as it streams. */
export async function callModel(run: RunContext, turn: number): Promise<void> {
  const { state } = run;
  if (state.ending) return;
  await callModelWithRetries(run, {
    models: agentModels(state.plan),
    isDue: (due) => due.kind === 'model' && due.turn === turn,
    started: (about) => ({ type: 'model_started', turn, ...about }),
    prompt: (facts, limits) => turnPrompt(run, facts, limits),
    async attempt(ask, { record }) {
      faultPoint('model:claimed');
      const text = new TextRecorder((text) => record({ type: 'text_delta', turn, text }));
      const { reply, usage } = await ask((delta) => text.add(delta)).finally(() => text.flush());
      // An agent that has made files has answered with those.
      if (reply.calls.length === 0 && reply.text.trim() === '' && state.outputs.length === 0)
        throw new EmptyReply(usage);
      // A crash here loses a reply that was paid for, and the model is asked again. None of its calls has been made.
      faultPoint('model:answered');
      return { type: 'model_finished', turn, reply: checkOutput(reply, state.plan.agent.outputSchema), usage };
    },
    onRecorded: () => faultPoint('model:recorded'),
    failed: (attempt) => ({ type: 'model_failed', turn, ...attempt }),
    unaffordable: (cause) => cause,
  });
}
