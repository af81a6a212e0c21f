import { readFileSync } from 'node:fs';
import { crc32, deflateRawSync } from 'node:zlib';

/** A file of `test/fixtures/files`, whose README says which program made it. */
export const fixture = (name) => readFileSync(new URL(`../fixtures/files/${name}`, import.meta.url));

/** A sound PDF with one page for each text. The texts are in Latin-1, and may have several lines. */
export function textPdf(...pages) {
  const pageObjects = pages.flatMap((text, at) => {
    const lines = text.split('\n').map((line) => `(${line.replace(/[\\()]/g, '\\$&')}) '`);
    const content = `BT /F1 12 Tf 14 TL 72 760 Td ${lines.join(' ')} ET`;
    return [
      `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Resources << /Font << /F1 3 0 R >> >> /Contents ${5 + 2 * at} 0 R >>`,
      `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
    ];
  });
  const objects = [
    '<< /Type /Catalog /Pages 2 0 R >>',
    `<< /Type /Pages /Count ${pages.length} /Kids [${pages.map((_text, at) => `${4 + 2 * at} 0 R`).join(' ')}] >>`,
    '<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>',
    ...pageObjects,
  ];
  let body = '%PDF-1.4\n';
  let index = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [at, object] of objects.entries()) {
    index += `${String(body.length).padStart(10, '0')} 00000 n \n`;
    body += `${at + 1} 0 obj\n${object}\nendobj\n`;
  }
  const trailer = `trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>\nstartxref\n${body.length}\n%%EOF\n`;
  return Buffer.from(body + index + trailer, 'latin1');
}

/** A ZIP archive of `{name: content}`. `claimedSize` makes its index lie about each part's size. */
export function zip(parts, claimedSize?) {
  const numbers = (...sized) =>
    Buffer.concat(sized.map(([bytes, value]) => Buffer.from(new Uint32Array([value]).buffer, 0, bytes)));
  const [files, index] = [[], []];
  let offset = 0;
  for (const [path, content] of Object.entries(parts)) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const sizes = numbers([4, crc32(bytes)], [4, packed.length], [4, claimedSize ?? bytes.length], [4, name.length]);
    const header = Buffer.concat([numbers([4, 20], [2, 8], [4, 0]), sizes]);
    files.push(Buffer.concat([Buffer.from('PK\x03\x04'), header, name, packed]));
    index.push(Buffer.concat([Buffer.from('PK\x01\x02\x14\0'), header, Buffer.alloc(10), numbers([4, offset]), name]));
    offset += files.at(-1).length;
  }
  const end = numbers(
    [4, 0],
    [2, index.length],
    [2, index.length],
    [4, Buffer.concat(index).length],
    [4, offset],
    [2, 0],
  );
  return Buffer.concat([...files, ...index, Buffer.from('PK\x05\x06'), end]);
}
