import { isProbablyReaderable, Readability } from '@mozilla/readability';
import { parseHTML } from 'linkedom';
import { doubtNote, readText } from '../../domain/decode-text.js';
import { looksLikeHtml, UNKNOWN_TYPE } from '../content-type.js';
import { parse } from './document.js';
import { type Extraction, notes, type Page } from './extraction.js';
import { charsetIn, readHtml } from './html-encoding.js';
import { htmlToText, wellFormed } from './html-text.js';

/** Servers often declare the wrong type, so the content is sniffed too. */
export async function readPage(bytes: Buffer, source: { contentType?: string; url: string }): Promise<Page> {
  const isPdf = /^\s*%PDF-/.test(bytes.toString('utf8', 0, 1024));
  const parser = isPdf ? (await import('./pdf.js')).readPdf : () => readTextual(bytes, source.contentType, source.url);
  const { title, text, note } = await parse(bytes, parser);
  return { ...(title && { title }), text, ...(note && { note }) };
}

function readTextual(bytes: Buffer, contentType: string | undefined, url: string): Extraction {
  const type = contentType?.split(';')[0]?.trim().toLowerCase() || UNKNOWN_TYPE;
  const isHtml = /html/.test(type) || (type === UNKNOWN_TYPE && looksLikeHtml(bytes));
  const reading = (isHtml ? readHtml : readText)(bytes, charsetIn(contentType));
  if (!reading) return { text: '', note: `The content is not HTML, PDF or text; it was sent as ${type}.` };
  const { title, text } = isHtml
    ? readArticle(wellFormed(reading.text), url)
    : { title: undefined, text: reading.text };
  const empty = isHtml ? 'The page shows no text; it may need JavaScript, which is not run.' : 'The page is empty.';
  return { title, text, note: notes(doubtNote(reading), !text && empty) };
}

/** The main article where there is one, and otherwise the whole page. */
function readArticle(html: string, url: string): { title?: string; text: string } {
  const { document } = parseHTML(html);
  const title = document.querySelector('title')?.textContent?.replace(/\s+/g, ' ').trim();
  const declaredBase = document.querySelector('base[href]')?.getAttribute('href') ?? '';
  const base = URL.canParse(declaredBase, url) ? new URL(declaredBase, url).href : url;
  return { title, text: htmlToText(articleIn(document) ?? '', base) || htmlToText(html, base) };
}

function articleIn(document: ConstructorParameters<typeof Readability>[0]): string | null | undefined {
  try {
    if (!isProbablyReaderable(document)) return undefined;
    return new Readability(document).parse()?.content;
  } catch {
    return undefined;
  }
}
