import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, describe, expect, test } from 'vitest';
import { OFFICE_TYPES, typeOfArtifact } from '../../src/files/content-type.js';
import { Extractor } from '../../src/files/extract/extractor.js';
import { ALL_FILES, allFilesUpTo, PDF_IMAGES_AND_TEXT } from '../../src/files/upload-policy.js';
import { checkUploads } from '../../src/files/uploads.js';
import { fixture, textPdf, zip } from '../support/documents.js';
import { tempFolder } from '../support/environment.js';

const MB = 1024 * 1024;
const extractor = new Extractor();
afterAll(() => extractor.close());

/** The file as a run would hold it, with the text of each blob that was made for it. */
async function upload(name, content = fixture(name), { policy = ALL_FILES, using = extractor } = {}) {
  const path = join(tempFolder(), 'upload');
  writeFileSync(path, content);
  const [{ file, blobs }] = await checkUploads(
    [{ name, declaredType: 'application/octet-stream', path }],
    policy,
    using,
  );
  const read = (ref) => ref && readFileSync(blobs.find(({ hash }) => hash === ref.hash).path, 'utf8');
  const sheets = file.sheets && Object.fromEntries(file.sheets.map((sheet) => [sheet.storedName, read(sheet.content)]));
  return { ...file, content: read(file.content), text: read(file.extracted), sheets };
}

const binary = (start) => Buffer.concat([Buffer.from(start, 'latin1'), Buffer.alloc(64)]);
const refusal = (fault, message) => ({ details: { fault }, message: expect.stringMatching(message) });

const relations = (...all) =>
  `<Relationships>${all.map(([type, target], at) => `<Relationship Id="r${at}" Type="a/${type}" Target="${target}"/>`).join('')}</Relationships>`;

/** The parts of a workbook whose sheets all have these rows. */
function workbook(rows, { names = ['One'], strings = '' } = {}) {
  return {
    '_rels/.rels': relations(['officeDocument', 'xl/book.xml']),
    'xl/book.xml': `<x:workbook>${names.map((name) => `<x:sheet name="${name}" rel:id="r0"/>`).join('')}</x:workbook>`,
    'xl/_rels/book.xml.rels': relations(['worksheet', '/xl/Sheet.xml'], ['sharedStrings', 'strings.xml']),
    'xl/sheet.xml': `<worksheet>${rows}</worksheet>`,
    'xl/strings.xml': iconv.encode(`<sst>${strings}</sst>`, 'utf-16le', { addBOM: true }),
  };
}

describe('text is extracted', () => {
  test('from a PDF by page, with its form fields, naming a page that has none', async () => {
    expect(await upload('invoice.pdf')).toMatchObject({
      kind: 'pdf',
      pages: 3,
      text: '[Page 1]\nInvoice 17 for Café Köln\nTotal: 1,240.50 €\nreference: PO-88\n\n[Page 3]\n請求書 東京\n',
      note: 'These pages hold no text that can be extracted, and may be scans: 2.',
      unreadable: undefined,
    });
  });

  test('from Word, with its headings, lists, tables and page header', async () => {
    expect(await upload('lease.docx')).toMatchObject({
      kind: 'document',
      note: undefined,
      text: `# Harbour lease

The rent is 1,200 € a month in 東京 & Köln.

- Pay early
- Keep <it> clean

| Berth | Fee |
| A1 | 300 |

[Page header]
Draft
`,
    });
  });

  test('from Excel as it is shown, and each sheet as CSV with whole values', async () => {
    const header = 'item,day,at,price,share,zip,paid,double';
    const orders = (price, share, refund) => `${header}
"Café, ""large""",2024-02-01,2024-02-01 13:30:00,${price},${share},01067,TRUE,2469.134
"two\nlines",,09:05:00,${refund},0.3,,FALSE,#DIV/0!
`;
    const rates = ',rate,"Café, ""large""!"\n';
    const { text, sheets, note } = await upload('orders.xlsx');
    expect(text).toBe(`[Sheet: Orders]\n${orders('"$1,234.57"', '12.5%', '-$4.00')}\n[Sheet: 税率 (hidden)]\n${rates}`);
    expect(sheets).toEqual({ 'Orders.csv': orders('1234.567', '0.125', '-4'), '税率.csv': rates });
    expect(note).toBeUndefined();
  });

  test('from a workbook that counts its days from 1904', async () => {
    expect((await upload('mac-dates.xlsx')).sheets).toEqual({ 'Log.csv': 'day,took\n2024-02-01,36:00:00\n' });
  });

  test("from a workbook with other writers' habits, and its sheets' names never become paths", async () => {
    const strings = '<si><r><t>東</t></r><r><t>京_x000D_\nx</t></r><rPh><t>トウキョウ</t></rPh></si>';
    const rows = '<row><c t="s"><v>0</v></c><c/><c><v>1E-3</v></c></row><row><c r="B2"><v>7</v></c></row>';
    const csv = '"東京\nx",,0.001\n,7,\n';
    const { sheets } = await upload('a.xlsx', zip(workbook(rows, { strings, names: ['../a', '..\\A'] })));
    expect(sheets).toEqual({ '.._a.csv': csv, '.._A (2).csv': csv });
  });

  test('from PowerPoint in the order shown, with notes, tables and the data of charts', async () => {
    expect(await upload('talk.pptx')).toMatchObject({
      pages: 2,
      text: `[Slide 1]
Welcome
Première
Second point
[Notes]
Speak slowly

[Slide 2]
Figures
| Year | Boats |
| 2024 | 31 |
[Chart]
|  | North | South |
| Catch | 40 | 25 |
`,
    });
  });

  test('from HTML in the encoding that it declares, which stays a text file too', async () => {
    const html = '<meta charset=koi8-r><script>go()</script><h1>Да</h1>';
    expect(await upload('a.html', iconv.encode(html, 'koi8-r'))).toMatchObject({
      kind: 'text',
      content: html,
      text: '# Да\n',
      preview: '# Да\n',
      note: undefined,
    });
  });
});

test.each([
  ['scan.pdf', undefined, /probably a scan/, undefined],
  ['password.pdf', undefined, /encrypted.*password/, true],
  ['password.xlsx', undefined, /encrypted.*password/, true],
  ['header.pdf', '%PDF-1.4\n%%EOF\n', /damaged/, true],
  ['noise.pdf', binary('\x01\x02'), /damaged/, true],
  ['half.docx', fixture('lease.docx').subarray(0, 9_000), /damaged/, true],
  ['bad-xml.xlsx', zip(workbook('<row>')), /damaged/, true],
  ['lying-index.xlsx', zip(workbook(' '.repeat(MB)), 100), /damaged/, true],
  ['blank.xlsx', zip(workbook('')), /holds no text/, undefined],
  ['old.doc', binary('\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1'), /save it as \.docx/, undefined],
])('%s is taken with no text, and says why', async (name, content, note, unreadable) => {
  expect(await upload(name, content)).toMatchObject({ text: undefined, note: expect.stringMatching(note), unreadable });
});

test.each([
  ['restricted.pdf', undefined, 'Do not copy', /encrypted/, true],
  ['cut.pdf', textPdf('Still here').subarray(0, -8), 'Still here', /damaged/, true],
  ['unsaved-formulas.xlsx', undefined, '01067,TRUE,\n', /without a value are left empty: 3 /, undefined],
])('%s gives the text that it has, and says what is wrong', async (name, content, text, note, unreadable) => {
  const expected = { text: expect.stringContaining(text), note: expect.stringMatching(note), unreadable };
  expect(await upload(name, content)).toMatchObject(expected);
});

describe('what a file is', () => {
  const OTHERS = [
    ['a.svg', '<?xml version="1.0"?><svg/>', 'text', 'image/svg+xml'],
    ['a.heic', binary('\0\0\0\x18ftypheic'), 'binary', 'image/heic'],
    ['a.zip', zip({ a: 'text' }), 'binary', 'application/zip'],
    ['a.mp3', binary('\xff\xfb\x90\x64'), 'binary', 'audio/mpeg'],
    ['a.wav', binary('RIFF\x24\0\0\0WAVEfmt '), 'binary', 'audio/wav'],
    ['a.m4a', binary('\0\0\0\x18ftypM4A '), 'binary', 'audio/x-m4a'],
    ['a.flac', binary('fLaC'), 'binary', 'audio/flac'],
    ['a.mp4', binary('\0\0\0\x18ftypisom'), 'binary', 'video/mp4'],
    ['a.mov', binary('\0\0\0\x14ftypqt  '), 'binary', 'video/quicktime'],
    ['a.webm', binary('\x1a\x45\xdf\xa3\x87\x42\x82\x84webm'), 'binary', 'video/webm'],
    ['false.png', binary('\x01\x02'), 'binary', 'application/octet-stream'],
    ['words.pdf', 'plain words', 'text', 'text/plain'],
    ['export.xls', '<table><tr><td>1</table>', 'text', 'text/html'],
    ['lease.docx', fixture('lease.docx'), 'document', OFFICE_TYPES.docx],
    ['no-extension', fixture('talk.pptx'), 'document', OFFICE_TYPES.pptx],
    ['sheet.docx', fixture('orders.xlsx'), 'document', OFFICE_TYPES.xlsx],
  ];
  test.each(OTHERS.map(([name, content, ...rest]) => [name, ...rest, content]))(
    '%s is %s of type %s, and is refused where only PDFs, images and text are taken',
    async (name, kind, contentType, content) => {
      expect(await upload(name, content)).toMatchObject({ kind, contentType });
      await expect(upload(name, content, { policy: PDF_IMAGES_AND_TEXT })).rejects.toMatchObject(
        refusal('unsupported_type', name),
      );
    },
  );

  test.each([
    ['notes.md', 'text', 'text/markdown', '# Hi'],
    ['a.ts', 'text', 'text/plain', 'GO();'],
    ['a.sh', 'text', 'application/x-sh', '#!/bin/sh\n'],
    ['a.xml', 'text', 'application/xml', '<?xml version="1.0"?><a/>'],
    ['bmi.csv', 'text', 'text/csv', 'BMI,age\n'],
    ['report.txt', 'pdf', 'application/pdf', textPdf('Hi')],
    ['photo.jpg', 'image', 'image/gif', binary('GIF89a')],
  ])('%s is %s of type %s everywhere', async (name, kind, contentType, content) => {
    for (const policy of [ALL_FILES, PDF_IMAGES_AND_TEXT]) {
      expect(await upload(name, content, { policy })).toMatchObject({ kind, contentType });
    }
  });

  test.each([
    ['report.xlsx', OFFICE_TYPES.xlsx, zip({})],
    ['main.ts', 'text/plain', 'go();'],
    ['chart.png', 'image/gif', binary('GIF89a')],
    ['chart', 'image/gif', binary('GIF89a')],
    ['README', 'text/plain', 'Zoë'],
    ['data', 'application/octet-stream', binary('\x01')],
  ])('an artifact named %s is of type %s', async (name, type, content) => {
    expect(await typeOfArtifact(name, async () => Buffer.from(content))).toBe(type);
  });
});

describe('limits', () => {
  const slides = {
    '_rels/.rels': relations(['officeDocument', 'ppt/deck.xml']),
    'ppt/deck.xml': `<p>${'<sldId r:id="r0"/>'.repeat(1_001)}</p>`,
    'ppt/_rels/deck.xml.rels': relations(['slide', 'slide.xml']),
  };
  const cell = (place) => `<row><c r="${place}"><v>1</v></c></row>`;
  test.each([
    ['unpacks to over the limit of 200 MB', () => zip(workbook(''), 41 * MB)],
    ['has over the limit of 10000 parts', () => zip({ ...Array(10_001).fill('') })],
    ['has over the limit of 1000 slides', () => zip(slides)],
    ['has over the limit of 100 sheets', () => zip(workbook('', { names: Array(101).fill('a') }))],
    ['holds over the limit of 8 MB of text', () => zip(workbook(cell('A1').repeat(600) + cell('XFD601')))],
  ])('an Office file that %s is refused', async (message, content) => {
    await expect(upload('a.xlsx', content())).rejects.toMatchObject(refusal('too_large', `^"a.xlsx" ${message}$`));
  });

  test('a PDF with too many pages is taken, and read up to the limit', async () => {
    const { pages, text, note } = await upload(
      'long.pdf',
      textPdf(...Array.from({ length: 1_001 }, (_, at) => `p${at + 1}`)),
    );
    expect([pages, note]).toEqual([1_001, 'Text was extracted from only the first 1000 of its 1001 pages.']);
    expect(text.slice(-19)).toBe('\n[Page 1000]\np1000\n');
  });

  test('a web page with too much text is taken, and cut between two characters', async () => {
    const { text, note } = await upload('a.html', `<pre>${'語'.repeat(3_000_000)}`);
    expect(note).toBe('Only the first 8 MB of its text were extracted.');
    expect(text === '語'.repeat(Math.floor((8 * MB) / 3))).toBe(true);
  });

  test('a surface may set one size for all kinds', async () => {
    const policy = allFilesUpTo(10 * MB);
    const sound = (size) => Buffer.alloc(size).fill('fLaC', 0, 4);
    expect((await upload('a.flac', sound(10 * MB), { policy })).kind).toBe('binary');
    await expect(upload('a.flac', sound(10 * MB + 1), { policy })).rejects.toMatchObject(refusal('too_large', /10 MB/));
  });
});

test("large text is decoded outside the server's process, with the same result", async () => {
  const text = 'Zoë,Köln\n'.repeat(50_000);
  const sent = iconv.encode(text.replaceAll('\n', '\r\n'), 'windows-1252');
  expect((await upload('a.csv', sent)).content === text).toBe(true);

  const closed = new Extractor();
  closed.close();
  await expect(upload('a.csv', sent, { using: closed })).rejects.toMatchObject({ name: 'Unavailable' });
});
