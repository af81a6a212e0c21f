import { clip } from '../clip.js';
import type { JsonObject } from '../json/json.js';
import type { RunPlan } from '../log/event.js';
import { canReadFiles } from '../tools/tool-definition.js';
import { extractedFrom, type RunFile } from '../transcript/file.js';
import { type Agent, TEXT_BLOCKS } from './agent.js';
import { outputInstructions } from './output.js';
import { fillTemplate, textsOf } from './template.js';

/** An agent with a sandbox reads its files there and needs only a glimpse. Any other has just the message. */
export const FILE_CHARACTERS = { withSandbox: 4_000, without: 200_000 };

export interface PromptFile extends RunFile {
  /** The start of a text file, or of a document's text. */
  preview?: string;
}

/** As much of a text as a prompt may show, and one character more, so that a longer one is seen to be cut. */
export function previewOf(text: string): string {
  return text.slice(0, FILE_CHARACTERS.without + 1);
}

export function writePrompt(agent: Agent, inputs: JsonObject, files: PromptFile[]): RunPlan['prompt'] {
  const textOf = (name: string): string => textsOf(inputs)(name) ?? '';
  const named = Object.keys(inputs).filter((name) => !TEXT_BLOCKS.some((block) => block === name));
  const references = textOf('plain_text_references');
  const hasSandbox = agent.tools.some(canReadFiles);

  const user = paragraphs([
    named.length > 0 ? `Inputs:\n${named.map((name) => `- ${name}: ${textOf(name)}`).join('\n')}` : '',
    references && `Reference text:\n${references}`,
    ...files.map((file) => describeFile(file, hasSandbox)),
  ]);
  return { system: systemMessage(agent, textOf), user: user || 'Carry out your instructions.' };
}

/** In a chat, a placeholder that has no value stays as it was typed. */
export function writeChatPrompt(
  agent: Agent,
  inputs: JsonObject,
  message: string,
  files: PromptFile[],
): RunPlan['prompt'] {
  return {
    system: systemMessage(agent, textsOf(inputs)),
    user: paragraphs([message, ...files.map((file) => describeFile(file, agent.tools.some(canReadFiles)))]),
  };
}

function systemMessage(agent: Agent, textOf: (name: string) => string | undefined): string {
  return paragraphs([
    fillTemplate(agent.instructions, textOf),
    (agent.accepts.includes('custom_instructions') && textOf('custom_instructions')) || '',
    agent.outputSchema ? outputInstructions(agent.outputSchema) : '',
  ]);
}

function describeFile(file: PromptFile, hasSandbox: boolean): string {
  const place = hasSandbox ? `inputs/${file.storedName}` : file.storedName;
  const pages = file.pages === undefined ? '' : `, ${file.pages} ${file.pages === 1 ? 'page' : 'pages'}`;
  const heading = `File ${place} (${file.contentType}, ${file.content.size} bytes${pages})`;
  const remarks = [
    file.note,
    hasSandbox ? whereExtracted(file) : file.kind === 'binary' && 'You cannot open this file.',
  ];
  const remark = remarks.filter(Boolean).join(' ');
  // A PDF is attached to the message, as itself or as its text, whichever the model takes.
  if (file.preview === undefined || file.kind === 'pdf') return remark ? `${heading}. ${remark}` : heading;
  const preview = clip(file.preview, hasSandbox ? FILE_CHARACTERS.withSandbox : FILE_CHARACTERS.without);
  return `${heading}${remark && `. ${remark} It reads`}:\n${preview}`;
}

function whereExtracted(file: RunFile): string | undefined {
  const [text, ...sheets] = extractedFrom(file).map(({ path }) => path);
  if (sheets.length === 0) return text && `Its text is in ${text}.`;
  return `Its text is in ${text}, and its sheets, with unformatted numbers, are in ${sheets.join(', ')}.`;
}

function paragraphs(texts: string[]): string {
  return texts.filter(Boolean).join('\n\n');
}
