import { type Reading, readText } from '../../domain/decode-text.js';

/** Browsers look at 1,024 bytes first, but honour a later declaration too, and pages rely on that. */
const HEAD_BYTES = 64 * 1024;

const DECLARATION = /<(?:meta\s[^<>]*?charset|\?xml\s[^<>]*?encoding)\s*=\s*["']?\s*([\w:.-]+)/i;

/** The encoding that a `Content-Type` header names, if it is a known one. */
export function charsetIn(contentType: string | undefined): string | undefined {
  return encodingNamed(/charset\s*=\s*["']?([\w:.-]+)/i.exec(contentType ?? '')?.[1]);
}

/** Reads HTML by its byte-order mark, else by the sender's charset, else by its own, else by detection. */
export function readHtml(bytes: Buffer, sendersCharset?: string): Reading | undefined {
  const head = bytes.toString('latin1', 0, HEAD_BYTES).replace(/<!--.*?(-->|$)/gs, '');
  const own = encodingNamed(DECLARATION.exec(head)?.[1]);
  // A declaration that could be read as ASCII isn't in UTF-16, whatever it says.
  const charset = sendersCharset ?? (own?.startsWith('utf-16') ? undefined : own);
  // This one uses only ASCII's bytes, so would pass for UTF-8.
  if (charset === 'iso-2022-jp') return readText(Buffer.from(new TextDecoder(charset).decode(bytes)));
  return readText(bytes, charset);
}

/** On the web a label may mean more than it says: `iso-8859-1` is Windows-1252, and `gb2312` is GBK. */
function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}
