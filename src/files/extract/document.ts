import { readFile } from 'node:fs/promises';
import { previewOf } from '../../domain/agent/prompt.js';
import { cutToLimit, DAMAGED, type Extraction, unreadable } from './extraction.js';
import { OverLimit } from './limits.js';
import { type ScratchBlob, writeScratchBlob } from './scratch-blob.js';

/** An `office` file is Word, Excel or PowerPoint; its parts say which. `html` is in UTF-8. */
export type DocumentFormat = 'pdf' | 'office' | 'html';

export interface ExtractedDocument extends Pick<Extraction, 'note' | 'pages' | 'unreadable' | 'contentType'> {
  text?: ScratchBlob;
  preview?: string;
  sheets?: { name: string; csv: ScratchBlob }[];
}

type Parser = (bytes: Buffer) => Extraction | Promise<Extraction>;

const PARSERS: Record<DocumentFormat, () => Promise<Parser>> = {
  pdf: async () => (await import('./pdf.js')).readPdf,
  office: async () => (await import('./office.js')).readOfficeFile,
  html: async () => (await import('./html-text.js')).readHtmlFile,
};

/** The results go to files beside the document, so that the server's own process never holds them. */
export async function extractDocument(path: string, format: DocumentFormat): Promise<ExtractedDocument> {
  const { text, sheets, ...facts } = await parse(await readFile(path), await PARSERS[format]());
  if (!text) return facts;
  const writing = sheets?.map(async ({ name, csv }, at) => ({
    name,
    csv: await writeScratchBlob(`${path}.${at}.csv`, Buffer.from(csv)),
  }));
  return {
    ...facts,
    sheets: writing && (await Promise.all(writing)),
    text: await writeScratchBlob(`${path}.txt`, Buffer.from(text)),
    preview: previewOf(text),
  };
}

/** A parser reads nothing but the file's bytes, so any error means that the file is damaged. */
export async function parse(bytes: Buffer, parser: Parser): Promise<Extraction> {
  try {
    return cutToLimit(await parser(bytes));
  } catch (error) {
    if (error instanceof OverLimit) throw error;
    return unreadable(DAMAGED);
  }
}
