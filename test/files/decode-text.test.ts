import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { decodeText } from '../../src/domain/decode-text.js';

const WESTERN = 'name,city,price\nZoë,Köln,5 €\nRenée,São Paulo,“cheap”\n';

test.each([
  ['utf-8', true, WESTERN],
  ['utf-16le', true, WESTERN],
  ['utf-16be', true, WESTERN],
  ['utf-16le', false, WESTERN],
  ['utf-16be', false, WESTERN],
  ['utf-16le', false, 'достопримечательности,электрификация\n'],
  ['utf-32le', true, WESTERN],
  ['windows-1252', false, WESTERN],
  ['windows-1252', false, 'a,b\n1,é\n'],
  ['windows-1252', false, `${'plain,row\n'.repeat(10_000)}Größe,Maß\n`],
  [
    'windows-1250',
    false,
    'imię,miasto\nMałgorzata,Łódź\nPaweł,Wrocław\nZażółć gęślą jaźń,Białystok\nTo jest przykład zdania w języku polskim,Gdańsk\n',
  ],
  ['windows-1251', false, 'имя,город\nИван,Москва\nЭто пример текста на русском языке,Новосибирск\n'],
  ['shift_jis', false, '名前,都市\n田中さん,東京\nこれは日本語のテキストの例です,大阪\n'],
  ['gb18030', false, '姓名,城市\n这是一个中文文本的例子,北京\n我们的公司在中国有很多工作人员,上海\n'],
])('text in %s (with a mark: %s) reads as from UTF-8', (encoding, addBOM, text) => {
  expect(decodeText(iconv.encode(text, encoding, { addBOM }))).toBe(text);
});

test.each(['a\r\nb\r\n', 'a\rb\r', 'a\r\r\nb\n', 'a\nb\n\x1a'])('the line ends of %j become LF', (text) => {
  expect(decodeText(Buffer.from(text))).toBe('a\nb\n');
});

test('a stray byte in UTF-8 spoils only itself', () => {
  const bytes = Buffer.concat([Buffer.from('José,Müller,'), Buffer.from([0xa0]), Buffer.from('5')]);
  expect(decodeText(bytes)).toBe('José,Müller,\uFFFD5');
});

test('a stray zero byte is dropped, and does not make text pass for UTF-16', () => {
  expect(decodeText(Buffer.from('# Notes\n\nZoë met Renée\0 in Köln.\n'))).toBe('# Notes\n\nZoë met Renée in Köln.\n');
});

test('a long run of carriage returns is as many lines', () => {
  expect(decodeText(Buffer.alloc(1_000_000, '\r')) === '\n'.repeat(1_000_000)).toBe(true);
});

test('bytes that are not text give nothing', () => {
  expect(decodeText(Buffer.from(Array.from({ length: 512 }, (_, at) => (at * 37) % 256)))).toBeUndefined();
});
