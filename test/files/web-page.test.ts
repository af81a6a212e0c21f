import iconv from 'iconv-lite';
import { afterAll, describe, expect, test } from 'vitest';
import { Extractor } from '../../src/files/extract/extractor.js';
import { textPdf } from '../support/documents.js';

const url = 'https://example.com/news/today.html';
const extractor = new Extractor();
afterAll(() => extractor.close());

const read = (content, contentType = 'text/html') => extractor.readPage(Buffer.from(content), { contentType, url });

test('an article is read without what surrounds it, and keeps its links and tables', async () => {
  const prose =
    'The harbour reopened on Monday, after a winter of repairs to the wall, and the boats came back. '.repeat(6);
  const page = await read(`<!doctype html><html><head><title>Harbour news</title><style>p {}</style></head><body>
    <nav><a href="/">Home</a> <a href="/shop">Shop</a></nav>
    <article><h2>Back to sea</h2><p>${prose}</p><p>${prose}See <a href="../tides?day=1&amp;x=2">the tides</a>.</p>
    <table><tr><th>Boat</th><th>Catch</th></tr><tr><td>Tern</td><td>40 kg</td></tr></table></article>
    <footer>All rights reserved</footer><script>track()</script></body></html>`);
  expect(page).toEqual({
    title: 'Harbour news',
    text: [
      '## Back to sea',
      prose.trim(),
      `${prose}See [the tides](https://example.com/tides?day=1&x=2).`,
      '| Boat | Catch |\n| Tern | 40 kg |',
    ].join('\n\n'),
  });
});

test.each([
  [
    'a page that is no article',
    '<title>T</title><h1>Links</h1><ul><li><a href=a>One</a><li>Two</ul>',
    '# Links\n\n- [One](https://example.com/news/a)\n- Two',
  ],
  [
    'a base of its own',
    '<base href="/docs/"><a href="a">A</a> <a href="#top">Top</a>',
    '[A](https://example.com/docs/a) Top',
  ],
  ['text outside its body', '<html><body>In</body></html><p>Out', 'In\n\nOut'],
  [
    'cells that span',
    '<table><tr><td rowspan=2>a<td colspan=2><p>b|c<p>d<tr><td>e<td>f</table>',
    '| a | b\\|c d |  |\n|  | e | f |',
  ],
  ['a table for layout', '<table><tr><td>Menu<td><table><tr><td>1<td>2</table></table>', 'Menu\n| 1 | 2 |'],
])('the whole of %s is read', async (_name, html, text) => {
  expect((await read(html)).text).toBe(text);
});

describe('a page is read in the encoding', () => {
  const meta = (charset, text) => `<meta charset="${charset}"><p>${text}</p>`;
  test.each([
    ['of its mark, before the header', iconv.encode('<p>Київ</p>', 'utf-16le', { addBOM: true }), 'koi8-r', 'Київ'],
    ['of the header, before its own', iconv.encode(meta('koi8-r', 'Київ'), 'cp1251'), '"windows-1251"', 'Київ'],
    ['that it declares', iconv.encode(`<!-- ${meta('big5', '')} -->${meta('sjis', '東京')}`, 'shift_jis'), '', '東京'],
    [
      'that it declares, if the header names none that exists',
      iconv.encode(meta('gb2312', '北京'), 'gbk'),
      'none',
      '北京',
    ],
    ['that browsers take a label for', iconv.encode('<p>“5 €”</p>', 'cp1252'), 'iso-8859-1', '“5 €”'],
    ['that escapes from ASCII', Buffer.from('<p>\x1b$BEl5~\x1b(B</p>'), 'iso-2022-jp', '東京'],
    ['that it plainly has, whatever a default header says', Buffer.from('<p>Zoë</p>'), 'iso-8859-1', 'Zoë'],
    ['that is detected', iconv.encode('<p>Zoë in Köln</p>', 'cp1252'), '', 'Zoë in Köln'],
  ])('%s', async (_name, bytes, charset, text) => {
    expect(await read(bytes, `text/html${charset && `; charset=${charset}`}`)).toEqual({ text });
  });
});

test.each([
  ['a PDF', textPdf('Tide table'), 'application/octet-stream', { text: '[Page 1]\nTide table\n' }],
  ['plain text', 'a <b>\r\n', 'text/plain', { text: 'a <b>\n' }],
  ['HTML with no type', '<html><body>Hi', '', { text: 'Hi' }],
  ['a damaged PDF', '%PDF-1.4 and no more', 'application/pdf', { text: '', note: expect.stringMatching(/damaged/) }],
  ['a picture', 'GIF89a\x01\0\x01\0\0\0\0;', 'image/gif', { text: '', note: expect.stringMatching(/image\/gif/) }],
  ['a page of scripts', '<script>go()</script>', 'text/html', { text: '', note: expect.stringMatching(/JavaScript/) }],
])('%s is read as what it is', async (_name, content, type, page) => {
  expect(await read(content, type)).toEqual(page);
});

describe('a page that is too much for the parser', () => {
  const vast = Buffer.from(`<html><body>${'<p><b>a</b> b</p>'.repeat(1_000_000)}`);
  const source = { contentType: 'text/html', url };
  const small = Buffer.from('<p>Next</p>');

  test.each([
    [{ timeMs: 1 }, 'No text was extracted, since reading it took over 0.001 s.'],
    [{ memoryBytes: 200 * 1024 * 1024 }, 'No text was extracted, since reading it took over 200 MB of memory.'],
  ])('ends as a note under %j', async (limits, note) => {
    const strict = new Extractor(limits);
    expect(await strict.readPage(vast, source).finally(() => strict.close())).toEqual({ text: '', note });
  });

  test('can be abandoned, running or waiting, and the next page is read', async () => {
    const single = new Extractor({ processes: 1 });
    await single.readPage(small, source);
    const [running, waiting] = [new AbortController(), new AbortController()];
    const [first, second] = [running, waiting].map(({ signal }) => single.readPage(vast, source, signal));
    const third = single.readPage(small, source);

    waiting.abort(new Error('Left the queue'));
    await expect(second).rejects.toThrow('Left the queue');
    await new Promise(setImmediate);
    running.abort(new Error('Cancelled'));
    await expect(first).rejects.toThrow('Cancelled');
    expect(await third.finally(() => single.close())).toEqual({ text: 'Next' });
  });
});
