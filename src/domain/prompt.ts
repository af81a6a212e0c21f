import { type Agent, TEXT_BLOCKS } from './agent.js';
import { clip } from './clip.js';
import type { RunPlan } from './event.js';
import type { RunFile } from './file.js';
import type { JsonObject } from './json.js';
import { asText, fillTemplate } from './template.js';
import { canReadFiles } from './tool-definition.js';

/** An agent with a sandbox reads its files there and needs only a glimpse. Any other has just the message. */
const FILE_CHARACTERS = { withSandbox: 4_000, without: 200_000 };

export interface PromptFile extends RunFile {
  /** A text file's first `FILE_PREVIEW_CHARACTERS` and one more, so that a longer one is seen to be cut. */
  preview?: string;
  /** Why its conversion to UTF-8 may be wrong. */
  doubt?: string;
}
export const FILE_PREVIEW_CHARACTERS = FILE_CHARACTERS.without;

/** As much of a text as a prompt may show, and one character more, so that a longer one is seen to be cut. */
export function previewOf(text: string): string {
  return text.slice(0, FILE_CHARACTERS.without + 1);
}

export function writePrompt(agent: Agent, inputs: JsonObject, files: PromptFile[]): RunPlan['prompt'] {
  const textOf = (name: string): string => (Object.hasOwn(inputs, name) ? asText(inputs[name]) : '');
  const named = Object.keys(inputs).filter((name) => !TEXT_BLOCKS.some((block) => block === name));
  const references = textOf('plain_text_references');
  const hasSandbox = agent.tools.some(canReadFiles);

  const user = paragraphs([
    named.length > 0 ? `Inputs:\n${named.map((name) => `- ${name}: ${textOf(name)}`).join('\n')}` : '',
    references && `Reference text:\n${references}`,
    ...files.map((file) => describeFile(file, hasSandbox)),
  ]);
  return {
    system: paragraphs([fillTemplate(agent.instructions, textOf), textOf('custom_instructions')]),
    user: user || 'Carry out your instructions.',
  };
}

function describeFile(file: PromptFile, hasSandbox: boolean): string {
  const place = hasSandbox ? `inputs/${file.storedName}` : file.storedName;
  const warning = file.doubt ? `; some characters may be wrong, since ${file.doubt}` : '';
  const heading = `File ${place} (${file.contentType}, ${file.content.size} bytes${warning})`;
  if (file.preview === undefined) return heading;
  return `${heading}:\n${clip(file.preview, hasSandbox ? FILE_CHARACTERS.withSandbox : FILE_CHARACTERS.without)}`;
}

function paragraphs(texts: string[]): string {
  return texts.filter(Boolean).join('\n\n');
}
