import type { OfficePackage } from './office-package.js';
import { tableRow } from './table-row.js';

/** Placeholders that a slide repeats from its layout, and that say nothing of their own. */
const FURNITURE = new Set(['sldNum', 'dt', 'sldImg']);

/** The lines of a slide, a diagram, or a document's header: they all hold runs of text in paragraphs and tables. */
export async function paragraphsIn(archive: OfficePackage, part: string | undefined): Promise<string[]> {
  const lines: string[] = [];
  let paragraph = '';
  let row: string[] | undefined;
  let isFurniture = false;
  await archive.visit(part, {
    open(name, { type = '' }) {
      if (name === 'ph') isFurniture = FURNITURE.has(type);
      else if (name === 'tr') row = [];
      else if (name === 'tc') row?.push('');
      else if (name === 'br') paragraph += '\n';
      else if (name === 'tab' && paragraph) paragraph += '\t';
    },
    close(name, text) {
      if (name === 't' && !isFurniture) paragraph += text;
      else if (name === 'sp') isFurniture = false;
      else if (name === 'p') {
        if (row) row.push(`${row.pop() ?? ''} ${paragraph}`);
        else if (paragraph.trim()) lines.push(paragraph.trim());
        paragraph = '';
      } else if (name === 'tr' && row) {
        lines.push(tableRow(row));
        row = undefined;
      }
    },
  });
  return lines;
}
