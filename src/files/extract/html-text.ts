import { convert, type DomNode, type FormatCallback, type SelectorDefinition } from 'html-to-text';
import { parse, serialize } from 'parse5';
import type { Extraction } from './extraction.js';
import { tableRow } from './table-row.js';

const UNSEEN = ['template', 'svg', 'iframe', 'select', '[hidden]'];
const BLOCKS = ['dt', 'dd', 'figure', 'figcaption', 'caption', 'summary', 'details', 'address', 'tr', 'td', 'th'];
const HEADINGS = ['h1', 'h2', 'h3', 'h4', 'h5', 'h6'];

/** The most columns that a cell may span, by the HTML standard. */
const MAX_SPAN = 1_000;

/** An uploaded page is given whole: its sender may mean any part of it. */
export function readHtmlFile(utf8: Buffer): Extraction {
  const text = htmlToText(wellFormed(utf8.toString()));
  return text ? { text: `${text}\n` } : { text, note: 'The page shows no text.' };
}

/** Adds the tags that a page may leave out, as a browser does. Lighter parsers guess, and can merge a table's rows. */
export function wellFormed(html: string): string {
  const options = { scriptingEnabled: false };
  return serialize(parse(html, options), options);
}

/** Well-formed HTML as text with Markdown's headings, links and table rows. Links are made absolute against `base`. */
export function htmlToText(html: string, base?: string): string {
  const formatted = (format: string, selectors: string[]): SelectorDefinition[] =>
    selectors.map((selector) => ({ selector, format }));
  return convert(html, {
    wordwrap: false,
    limits: { maxInputLength: html.length },
    formatters: { markedHeading, linkTo: linkTo(base), altText, rows },
    selectors: [
      ...formatted('skip', UNSEEN),
      ...BLOCKS.map((selector) => ({
        selector,
        format: 'block',
        options: { leadingLineBreaks: 1, trailingLineBreaks: 1 },
      })),
      ...formatted('markedHeading', HEADINGS),
      ...formatted('linkTo', ['a']),
      ...formatted('altText', ['img']),
      ...formatted('rows', ['table']),
      { selector: 'ul', options: { itemPrefix: '- ' } },
    ],
  }).trim();
}

const markedHeading: FormatCallback = (element, walk, builder) => {
  builder.openBlock({ leadingLineBreaks: 2 });
  walk(element.children, builder);
  const mark = '#'.repeat(Number(element.name?.[1]));
  builder.closeBlock({ trailingLineBreaks: 2, blockTransform: (text) => text && `${mark} ${text}` });
};

const altText: FormatCallback = ({ attribs }, _walk, builder) => {
  if (attribs?.alt?.trim()) builder.addInline(`[Image: ${attribs.alt.trim()}]`);
};

function linkTo(base: string | undefined): FormatCallback {
  return (element, walk, builder) => {
    const href: string = element.attribs?.href?.trim() ?? '';
    if (/^($|#|javascript:|data:)/i.test(href)) return walk(element.children, builder);
    builder.addInline('[');
    walk(element.children, builder);
    builder.addInline(`](${URL.canParse(href, base) ? new URL(href, base) : href})`);
  };
}

/** A table of data gets a line for each row. One that only lays a page out is read as blocks. */
const rows: FormatCallback = (table, walk, builder) => {
  builder.openBlock({ leadingLineBreaks: 2 });
  const all = within(table, 'tr');
  if (table.attribs?.role === 'presentation' || within(table, 'table').length > 0) {
    walk(table.children, builder);
    return builder.closeBlock({ trailingLineBreaks: 2 });
  }

  // The builder gives a block's text only to the block's transform.
  const textOf = (element: DomNode): string => {
    let taken = '';
    builder.openBlock({ leadingLineBreaks: 0 });
    walk(element.children, builder);
    builder.closeBlock({
      trailingLineBreaks: 0,
      blockTransform: (text) => {
        taken = text;
        return '';
      },
    });
    return taken;
  };
  const lines = within(table, 'caption').map(textOf);
  /** For each column, the first row that no cell from above reaches into. */
  const freeFrom: number[] = [];
  for (const [at, row] of all.entries()) {
    const cells: string[] = [];
    for (const cell of within(row, 'td', 'th')) {
      while ((freeFrom[cells.length] ?? 0) > at) cells.push('');
      for (let column = 0; column < span(cell, 'colspan'); column++) {
        freeFrom[cells.length] = at + span(cell, 'rowspan');
        cells.push(column === 0 ? textOf(cell) : '');
      }
    }
    if (cells.some(Boolean)) lines.push(tableRow(cells));
  }
  builder.closeBlock({ trailingLineBreaks: 2, blockTransform: () => lines.join('\n') });
};

/** The nearest descendants with one of these names. */
function within({ children = [] }: DomNode, ...names: string[]): DomNode[] {
  return children.flatMap((child) => (names.includes(child.name ?? '') ? [child] : within(child, ...names)));
}

function span({ attribs }: DomNode, name: 'colspan' | 'rowspan'): number {
  return Math.min(Math.max(Number.parseInt(attribs?.[name], 10) || 1, 1), MAX_SPAN);
}
