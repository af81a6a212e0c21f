import mammoth from 'mammoth';
import type { Extraction } from './extraction.js';
import { htmlToText } from './html-text.js';
import type { OfficePackage } from './office-package.js';
import { paragraphsIn } from './paragraphs.js';

export async function readWordDocument(archive: OfficePackage, main: string, bytes: Buffer): Promise<Extraction> {
  const { value: html } = await mammoth.convertToHtml(
    { buffer: bytes },
    {
      styleMap: ['p.Title => h1:fresh', 'comment-reference => sup'],
      includeEmbeddedStyleMap: false,
      externalFileAccess: false,
      // Only a picture's description is wanted, so its bytes are never unpacked.
      convertImage: mammoth.images.imgElement(async () => ({ src: '' })),
    },
  );

  // Mammoth leaves these out, and a letter's sender or a "Draft" may be nowhere else.
  const margins = new Set<string>();
  for (const { type, part } of await archive.relationsOf(main)) {
    if (type !== 'header' && type !== 'footer') continue;
    const lines = await paragraphsIn(archive, part);
    if (lines.length > 0) margins.add(`[Page ${type}]\n${lines.join('\n')}`);
  }
  const text = [htmlToText(html), ...margins].filter(Boolean).join('\n\n');
  return { text: text && `${text}\n` };
}
