import { fileURLToPath } from 'node:url';
import { getDocument, type PDFDocumentProxy as Pdf } from 'pdfjs-dist/legacy/build/pdf.mjs';
import { ENCRYPTED, type Extraction, notes, unreadable } from './extraction.js';
import { LIMITS } from './limits.js';

const OPTIONS = {
  verbosity: 0,
  isEvalSupported: false,
  // Without these tables, Chinese, Japanese and Korean text is lost from a file that doesn't embed its own.
  cMapUrl: fileURLToPath(new URL('cmaps/', import.meta.resolve('pdfjs-dist/package.json'))),
};

export async function readPdf(bytes: Buffer): Promise<Extraction> {
  const loading = getDocument({ ...OPTIONS, data: new Uint8Array(bytes) });
  try {
    return await readPages(await loading.promise, isMissingItsEnd(bytes));
  } catch (error) {
    if (error instanceof Error && error.name === 'PasswordException') return unreadable(ENCRYPTED);
    throw error;
  } finally {
    await loading.destroy();
  }
}

async function readPages(pdf: Pdf, isCutShort: boolean): Promise<Extraction> {
  const info: { Title?: string; EncryptFilterName?: string } = (await pdf.getMetadata()).info;
  const texts: string[] = [];
  const blank: number[] = [];
  let isDamaged = isCutShort || pdf.numPages === 0;
  const last = Math.min(pdf.numPages, LIMITS.pages);
  for (let number = 1, size = 0; number <= last && size <= LIMITS.textBytes; number++) {
    const text = await readPage(pdf, number).catch(() => undefined);
    if (text === undefined) isDamaged = true;
    else if (text === '') blank.push(number);
    else texts.push(`[Page ${number}]\n${text}\n`);
    size += Buffer.byteLength(text ?? '');
  }

  const isEncrypted = Boolean(info.EncryptFilterName);
  return {
    text: texts.join('\n'),
    title: info.Title || undefined,
    pages: pdf.numPages,
    ...((isDamaged || isEncrypted) && { unreadable: true }),
    note: notes(
      isDamaged && 'The file is damaged, so text may be missing.',
      isEncrypted && 'The file is encrypted, though it opens without a password.',
      !isDamaged && blankNote(blank, last),
      pdf.numPages > last && `Text was extracted from only the first ${last} of its ${pdf.numPages} pages.`,
    ),
  };
}

async function readPage(pdf: Pdf, number: number): Promise<string> {
  const page = await pdf.getPage(number);
  const { items } = await page.getTextContent();
  const printed = items.map((item) => ('str' in item ? item.str + (item.hasEOL ? '\n' : '') : '')).join('');
  // What was typed into a form is no part of the page's content.
  const fields = (await page.getAnnotations())
    .filter(({ fieldName, fieldValue }) => fieldName && fieldValue?.length > 0)
    .map(({ fieldName, fieldValue }) => `${fieldName}: ${fieldValue}`);
  page.cleanup();
  return [printed.trim(), ...new Set(fields)].join('\n').replaceAll('\0', '').trim();
}

function blankNote(blank: number[], pages: number): string | undefined {
  if (blank.length === 0) return undefined;
  if (blank.length === pages) return 'Its pages hold no text that can be extracted; it is probably a scan.';
  const list = `${blank.slice(0, 20).join(', ')}${blank.length > 20 ? ` and ${blank.length - 20} more` : ''}`;
  return `These pages hold no text that can be extracted, and may be scans: ${list}.`;
}

/** PDF.js mends a file that was cut short, and doesn't say so. Some writers pad a whole one after its last line. */
function isMissingItsEnd(bytes: Buffer): boolean {
  const end = bytes.findLastIndex((byte) => byte > 0x20) + 1;
  return !bytes.subarray(Math.max(0, end - 1024), end).includes('%%EOF');
}
