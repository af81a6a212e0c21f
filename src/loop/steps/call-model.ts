import { agentModels } from '../../domain/agent/model-chain.js';
import { checkOutput } from '../../domain/agent/output.js';
import { faultPoint } from '../../domain/fault-point.js';
import type { Due } from '../../domain/log/next-step.js';
import { compactionDue } from '../../domain/transcript/compaction.js';
import { callModelWithRetries } from '../model/call-with-retries.js';
import { EmptyReply } from '../model/next-attempt.js';
import { TextRecorder } from '../model/text-recorder.js';
import { transcriptFor, turnPrompt } from '../model/turn-prompt.js';
import type { RunContext } from '../run-context.js';
import { compact, mayCompact } from './compact.js';

/** Asks the model for one turn's reply, and logs its text as it streams. */
export async function callModel(run: RunContext, turn: number): Promise<void> {
  const { state } = run;
  if (state.ending) return;
  const isDue = (due: Due): boolean => due.kind === 'model' && due.turn === turn;
  await callModelWithRetries(run, {
    models: agentModels(state.plan),
    attempts: () => state.attempts,
    isDue,
    async makeRoom(facts, limits) {
      const compaction = mayCompact(run) && compactionDue(state, await transcriptFor(run, facts, limits));
      if (compaction) await compact(run, compaction, isDue);
      return Boolean(compaction);
    },
    started: (about) => ({ type: 'model_started', turn, ...about }),
    prompt: (facts, limits) => turnPrompt(run, facts, limits),
    async attempt(ask, { record }, { tools }) {
      faultPoint('model:claimed');
      const text = new TextRecorder((delta) => record({ type: 'text_delta', turn, ...delta }));
      const { reply, usage } = await ask((...delta) => text.add(...delta)).finally(() => text.flush());
      // An agent that has made files has answered with those.
      if (reply.calls.length === 0 && reply.text.trim() === '' && state.outputs.length === 0)
        throw new EmptyReply(usage);
      // A crash here loses a reply that was paid for, and the model is asked again. None of its calls has been made.
      faultPoint('model:answered');
      const checked = checkOutput(reply, state.plan.agent.outputSchema);
      return { type: 'model_finished', turn, reply: checked, usage, ...(!state.offered && { tools }) };
    },
    onRecorded: () => faultPoint('model:recorded'),
    failed: (attempt) => ({ type: 'model_failed', turn, ...attempt }),
    unaffordable: (cause) => cause,
  });
}
