import { OFFICE_TYPES } from '../content-type.js';
import { ENCRYPTED, type Extraction, notes, unreadable } from './extraction.js';
import { LIMITS, tooMuchText } from './limits.js';
import { OfficePackage } from './office-package.js';
import { readPresentation } from './presentation.js';
import { readWorkbook } from './workbook.js';

/** The container of Office 97 to 2003, in which later versions also keep an encrypted file. */
const COMPOUND_FILE = Buffer.from('d0cf11e0a1b11ae1', 'hex');

export async function readOfficeFile(bytes: Buffer): Promise<Extraction> {
  if (bytes.subarray(0, COMPOUND_FILE.length).equals(COMPOUND_FILE)) {
    if (bytes.includes('EncryptedPackage', 0, 'utf16le')) return unreadable(ENCRYPTED);
    return {
      text: '',
      note: 'No text is extracted from the formats of Office 2003; save it as .docx, .xlsx or .pptx.',
    };
  }
  const extraction = await readPackage(await OfficePackage.open(bytes), bytes);
  if (Buffer.byteLength(extraction.text) > LIMITS.textBytes) throw tooMuchText();
  if (extraction.text || !extraction.contentType) return extraction;
  return { ...extraction, note: notes(extraction.note, 'The file holds no text; any pictures in it are not read.') };
}

async function readPackage(archive: OfficePackage, bytes: Buffer): Promise<Extraction> {
  const main = (await archive.relationsOf('')).find(({ type }) => type === 'officeDocument')?.part ?? '';
  if (/^xl\/.*xml$/.test(main)) return { ...(await readWorkbook(archive, main)), contentType: OFFICE_TYPES.xlsx };
  if (main.startsWith('ppt/')) return { ...(await readPresentation(archive, main)), contentType: OFFICE_TYPES.pptx };
  if (!main.startsWith('word/')) return { text: '', note: 'The file is an archive, not a .docx, .xlsx or .pptx file.' };
  const { readWordDocument } = await import('./word.js');
  return { ...(await readWordDocument(archive, main, bytes)), contentType: OFFICE_TYPES.docx };
}
