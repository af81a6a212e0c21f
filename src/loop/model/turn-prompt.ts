import { FILE_CHARACTERS } from '../../domain/agent/prompt.js';
import type { LearnedLimits } from '../../domain/log/attempts.js';
import { canReadFiles, MAX_TOOLS } from '../../domain/tools/tool-definition.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { ToolOffer } from '../../domain/transcript/message.js';
import { estimateTokens } from '../../domain/transcript/shrink.js';
import { filesIn, IMAGE_NOT_SHOWN, RESULT_CHARACTERS, Transcript } from '../../domain/transcript/transcript.js';
import type { ModelFacts } from '../../models/catalogue.js';
import type { RunContext } from '../run-context.js';
import type { Prompt } from './call-with-retries.js';

/** What a model is asked for a turn: the transcript as far as it fits, and the same tools as in every other turn. */
export async function turnPrompt(run: RunContext, facts: ModelFacts, limits: LearnedLimits): Promise<Prompt> {
  const { offered, tools, plan } = run.state;
  const transcript = await transcriptFor(run, facts, limits);
  const messages = transcript.messages();
  // Some models take no tools at all, so an agent with none gets the one that reads on only if its first turn needs it.
  const needsTools = offered !== undefined || tools.length > 1 || transcript.isCut;
  const schema = plan.agent.outputSchema;
  return { messages, tools: needsTools ? toolsOf(run) : [], json: schema && { schema } };
}

/** The transcript, with each file in a form that the model takes. */
export async function transcriptFor(
  run: RunContext,
  { images, pdfs }: ModelFacts,
  { tokens, without }: LearnedLimits,
): Promise<Transcript> {
  const { state, blobs } = run;
  const attaches = (file: RunFile): boolean =>
    !without.includes('attachments') &&
    (file.kind === 'image' ? images : file.kind === 'pdf' && pdfs && !without.includes('pdfs') && !file.unreadable);

  const standIns = new Map<RunFile, string>();
  for (const file of filesIn(state).filter((file) => !attaches(file))) {
    if (file.kind === 'image') standIns.set(file, IMAGE_NOT_SHOWN);
    if (file.kind !== 'pdf') continue;
    const text = file.extracted && (await blobs.readBytes(file.extracted.hash)).toString();
    standIns.set(file, text ?? '[You cannot be shown this PDF, and no text could be taken from it.]');
  }
  const hasSandbox = state.plan.agent.tools.some(canReadFiles);
  const most = hasSandbox ? RESULT_CHARACTERS : FILE_CHARACTERS.without;

  const tools = toolsOf(run);
  return new Transcript(state, {
    tokens: tokens === undefined ? undefined : tokens - estimateTokens(tools),
    reader: tools.find(({ name }) => name === state.readerName)?.name,
    attaches,
    isOutOfReach: ({ kind, content, extracted = content }) =>
      !hasSandbox && (kind === 'text' || kind === 'document') && extracted.size > most,
    standIn: (file) => (standIns.has(file) ? { text: standIns.get(file) ?? '', most } : undefined),
  });
}

/** Those of the first reply come from the log, so that another worker or a newer release words them no differently. */
function toolsOf({ state, dependencies }: RunContext): ToolOffer[] {
  return state.offered ?? dependencies.tools.offer(state.tools).slice(0, MAX_TOOLS);
}
