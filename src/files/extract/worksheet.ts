import type { Cell } from './cell-format.js';
import type { Attributes, OfficePackage } from './office-package.js';

/** What the sheets of one workbook share. */
export interface SheetContext {
  strings: string[];
  styles: ((value: number) => Cell)[];
  unsavedFormulas: number;
}

/** Gathers the runs of one string, without the reading aids that Japanese text carries. */
export class RichText {
  private text = '';
  private isPhonetic = false;

  open(name: string): void {
    if (name === 'rPh') this.isPhonetic = true;
  }

  close(name: string, text: string): void {
    if (name === 'rPh') this.isPhonetic = false;
    if (name === 't' && !this.isPhonetic) this.text += text;
  }

  take(): string {
    const { text } = this;
    this.text = '';
    return unescaped(text);
  }
}

/** Hands over each row that holds anything, as its cells by column. */
export function readRows(
  archive: OfficePackage,
  part: string,
  context: SheetContext,
  onRow: (cells: (Cell | undefined)[]) => void,
): Promise<void> {
  const inline = new RichText();
  let cells: Cell[] = [];
  let column = -1;
  let current: { attributes: Attributes; value?: string; hasFormula?: boolean } = { attributes: {} };
  return archive.visit(part, {
    open(name, attributes) {
      inline.open(name);
      if (name === 'row') [cells, column] = [[], -1];
      if (name !== 'c') return;
      current = { attributes };
      column = attributes.r ? columnOf(attributes.r) : column + 1;
    },
    close(name, text) {
      inline.close(name, text);
      if (name === 'v') current.value = text;
      else if (name === 'is') current.value = inline.take();
      else if (name === 'f') current.hasFormula = true;
      else if (name === 'row' && cells.length > 0) onRow(cells);
      else if (name === 'c') {
        const { attributes, value, hasFormula } = current;
        const cell = value ? cellOf(value, attributes, context) : undefined;
        if (cell?.plain) cells[column] = cell;
        // A formula may well give an empty string, but not an empty number.
        if (hasFormula && !value && attributes.t !== 'str') context.unsavedFormulas++;
      }
    },
  });
}

function cellOf(value: string, { t: type = 'n', s: style = '0' }: Attributes, { strings, styles }: SheetContext): Cell {
  const both = (text: string): Cell => ({ shown: text, plain: text });
  if (type === 's') return both(strings[Number(value)] ?? '');
  if (type === 'b') return both(/^(1|true)$/.test(value) ? 'TRUE' : 'FALSE');
  if (type === 'str') return both(unescaped(value));
  return (type === 'n' && Number.isFinite(Number(value)) && styles[Number(style)]?.(Number(value))) || both(value);
}

/** `A1` is in column 0, and `AA1` in column 26. */
function columnOf(reference: string): number {
  const letters = /^[A-Z]{1,3}(?![A-Z])/.exec(reference.toUpperCase())?.[0];
  if (!letters) throw new Error(`${reference} is not a cell`);
  return Array.from(letters).reduce((column, letter) => column * 26 + letter.charCodeAt(0) - 64, 0) - 1;
}

/** Excel writes a character that XML can't hold as `_x000D_`. */
function unescaped(text: string): string {
  return text
    .replace(/_x([0-9A-F]{4})_/gi, (_escape, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    .replace(/\r\n?/g, '\n');
}
