import { stringifyJson } from '../domain/json/json.js';

/** Takes the control characters out of text from a user, a model or a tool, so that it can't drive the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '');
}

/** JSON with invisible, bidirectional and terminal control characters escaped, so that nothing can hide from a reader. */
export function plainJson(value: unknown): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return stringifyJson(value).replace(/[\p{Cc}\p{Cf}]/gu, (unseen) => unseen.split('').map(escaped).join(''));
}

export function oneLine(text: string, most = 100): string {
  const line = printable(text).replace(/\s+/g, ' ').trim();
  return line.length > most ? `${line.slice(0, most - 1)}…` : line;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function table(rows: string[][], indent = ''): string {
  const cells = rows.map((row) => row.map((cell) => oneLine(cell, Number.POSITIVE_INFINITY)));
  const widthOf = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widthOf(column))).join('  ');
  return cells.map((row) => indent + line(row).trimEnd()).join('\n');
}

export function printJson(value: unknown): void {
  console.log(stringifyJson(value, 2));
}
