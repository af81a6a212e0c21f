import { readFile } from 'node:fs/promises';
import { previewOf } from '../../domain/agent/prompt.js';
import { doubtNote, readText } from '../../domain/decode-text.js';
import { readHtml } from './html-encoding.js';
import { type ScratchBlob, writeScratchBlob } from './scratch-blob.js';

export interface ConvertedText {
  /** Absent where the file is UTF-8 with LF line ends already. */
  utf8?: ScratchBlob;
  preview: string;
  note?: string;
}

export async function convertText(path: string, isHtml: boolean): Promise<ConvertedText | undefined> {
  const sent = await readFile(path);
  const reading = isHtml ? readHtml(sent) : readText(sent);
  if (!reading) return undefined;
  const bytes = Buffer.from(reading.text);
  const utf8 = bytes.equals(sent) ? undefined : await writeScratchBlob(`${path}.utf8`, bytes);
  return { utf8, preview: previewOf(reading.text), note: doubtNote(reading) };
}
