import { builtInFormat, numberReader } from './cell-format.js';
import type { Extraction } from './extraction.js';
import { LIMITS, OverLimit, tooMuchText } from './limits.js';
import { type OfficePackage, partNamedBy } from './office-package.js';
import { RichText, readRows, type SheetContext } from './worksheet.js';

export async function readWorkbook(archive: OfficePackage, main: string): Promise<Extraction> {
  const relations = await archive.relationsOf(main);
  const listed: { name: string; part: string; isHidden: boolean }[] = [];
  let date1904 = false;
  await archive.visit(main, {
    open(element, attributes) {
      if (element === 'workbookPr') date1904 ||= /^(1|true)$/.test(attributes.date1904 ?? '');
      const sheet = element === 'sheet' ? partNamedBy(attributes, relations) : undefined;
      if (sheet?.type !== 'worksheet') return;
      listed.push({ name: attributes.name ?? '', part: sheet.part, isHidden: /hidden/i.test(attributes.state ?? '') });
    },
  });
  if (listed.length > LIMITS.sheets) throw new OverLimit(`has over the limit of ${LIMITS.sheets} sheets`);

  const partOfType = (type: string): string | undefined => relations.find((relation) => relation.type === type)?.part;
  const context: SheetContext = {
    strings: await sharedStrings(archive, partOfType('sharedStrings')),
    styles: (await formatCodes(archive, partOfType('styles'))).map((code) => numberReader(code, date1904)),
    unsavedFormulas: 0,
  };

  const texts: string[] = [];
  const sheets: Extraction['sheets'] = [];
  const size = { shown: 0, plain: 0 };
  for (const { name, part, isHidden } of listed) {
    const rows: Record<keyof typeof size, Row[]> = { shown: [], plain: [] };
    let width = 0;
    await readRows(archive, part, context, (cells) => {
      const widening = Math.max(0, cells.length - width) * rows.plain.length;
      width = Math.max(width, cells.length);
      for (const form of ['shown', 'plain'] as const) {
        const line = Array.from(cells, (cell) => csvField(cell?.[form] ?? '')).join(',');
        rows[form].push({ line, width: cells.length });
        // The commas that will pad the rows count too: one far cell can make a vast table of a small file.
        size[form] += Buffer.byteLength(line) + 1 + (width - cells.length) + widening;
        if (size[form] > LIMITS.textBytes) throw tooMuchText();
      }
    });
    if (width === 0) continue;
    texts.push(`[Sheet: ${name}${isHidden ? ' (hidden)' : ''}]\n${csvOf(rows.shown, width)}`);
    sheets.push({ name, csv: csvOf(rows.plain, width) });
  }

  const count = context.unsavedFormulas;
  const note = count > 0 ? `Formulas that were saved without a value are left empty: ${count} in all.` : undefined;
  return { text: texts.join('\n'), sheets, note };
}

interface Row {
  line: string;
  width: number;
}

function csvOf(rows: Row[], width: number): string {
  return rows.map((row) => `${row.line}${','.repeat(width - row.width)}\n`).join('');
}

function csvField(text: string): string {
  return /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function sharedStrings(archive: OfficePackage, part: string | undefined): Promise<string[]> {
  const strings: string[] = [];
  if (!part) return strings;
  const rich = new RichText();
  await archive.visit(part, {
    open: (name) => rich.open(name),
    close(name, text) {
      rich.close(name, text);
      if (name === 'si') strings.push(rich.take());
    },
  });
  return strings;
}

/** The format code of each cell style, by the style's number. */
async function formatCodes(archive: OfficePackage, part: string | undefined): Promise<string[]> {
  if (!part) return ['General'];
  const custom = new Map<number, string | undefined>();
  const codes: string[] = [];
  let list = '';
  await archive.visit(part, {
    open(name, { numFmtId, formatCode }) {
      if (/^(numFmts|cellStyleXfs|cellXfs|dxfs)$/.test(name)) list = name;
      const id = Number(numFmtId ?? 0);
      if (name === 'numFmt' && list === 'numFmts') custom.set(id, formatCode);
      if (name === 'xf' && list === 'cellXfs') codes.push(custom.get(id) ?? builtInFormat(id));
    },
  });
  return codes;
}
