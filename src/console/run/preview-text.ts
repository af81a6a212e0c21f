/** UTF-16 by its byte order mark, else UTF-8, else the commonest legacy code page. */
export function decodeText(buffer: ArrayBuffer): string {
  const mark = new Uint8Array(buffer.slice(0, 2)).join();
  const encoding = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[mark];
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(buffer);
  } catch {
    return new TextDecoder(encoding ?? 'windows-1252').decode(buffer);
  }
}

/** The first rows of a table, under whichever separator splits its first row most. */
export function firstRows(text: string, most: number): string[][] {
  const widthUnder = (separator: string): number => split(text, separator, 1)[0]?.length ?? 0;
  const [separator = ','] = [',', ';', '\t', '|'].sort((a, b) => widthUnder(b) - widthUnder(a));
  return split(text, separator, most);
}

function split(text: string, separator: string, most: number): string[][] {
  const cell = new RegExp(`(?:"([^"]*(?:""[^"]*)*)"|([^${separator}\\r\\n]*))([${separator}]|\\r\\n?|\\n|$)`, 'gy');
  const rows: string[][] = [];
  let row: string[] = [];
  for (const [, quoted, plain = '', end] of text.matchAll(cell)) {
    row.push(quoted?.replaceAll('""', '"') ?? plain);
    if (end === separator) continue;
    if (row.length > 1 || row[0]) rows.push(row);
    if (rows.length === most) break;
    row = [];
  }
  return rows;
}
