import { FILE_CHARACTERS } from '../../domain/agent/prompt.js';
import type { LearnedLimits } from '../../domain/log/attempts.js';
import { canReadFiles, MAX_TOOLS } from '../../domain/tools/tool-definition.js';
import type { RunFile } from '../../domain/transcript/file.js';
import { estimateTokens } from '../../domain/transcript/shrink.js';
import { filesIn, RESULT_CHARACTERS, transcriptOf } from '../../domain/transcript/transcript.js';
import type { ModelFacts } from '../../models/catalogue.js';
import type { RunContext } from '../run-context.js';
import type { Prompt } from './call-with-retries.js';

/** What a model is asked for a turn: the transcript as far as it fits, with each file in a form that the model takes. */
export async function turnPrompt(
  { state, blobs, dependencies }: RunContext,
  { images, pdfs }: ModelFacts,
  { tokens, without }: LearnedLimits,
): Promise<Prompt> {
  const { agent } = state.plan;
  const attaches = (file: RunFile): boolean =>
    !without.includes('attachments') &&
    (file.kind === 'image' ? images : file.kind === 'pdf' && pdfs && !without.includes('pdfs') && !file.unreadable);

  const standIns = new Map<RunFile, string>();
  for (const file of filesIn(state).filter((file) => !attaches(file))) {
    if (file.kind === 'image') standIns.set(file, '[You cannot be shown this image.]');
    if (file.kind !== 'pdf') continue;
    const text = file.extracted && (await blobs.readBytes(file.extracted.hash)).toString();
    standIns.set(file, text ?? '[You cannot be shown this PDF, and no text could be taken from it.]');
  }
  const hasSandbox = agent.tools.some(canReadFiles);
  const most = hasSandbox ? RESULT_CHARACTERS : FILE_CHARACTERS.without;

  const tools = dependencies.tools.offer(state.tools);
  const { messages, isCut } = transcriptOf(state, {
    tokens: tokens === undefined ? undefined : tokens - estimateTokens(tools),
    attaches,
    isOutOfReach: ({ kind, content, extracted = content }) =>
      !hasSandbox && (kind === 'text' || kind === 'document') && extracted.size > most,
    standIn: (file) => (standIns.has(file) ? { text: standIns.get(file) ?? '', most } : undefined),
  });
  return {
    messages,
    tools: tools.filter(({ name }) => isCut || name !== state.readerName).slice(0, MAX_TOOLS),
    json: agent.outputSchema && { schema: agent.outputSchema },
  };
}
