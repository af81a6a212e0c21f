import { decompress } from './decompress.js';
import type { Egress } from './egress.js';

const TIMEOUT_MS = 30_000;

/** Downloads a whole file, within the guard's size limit. A partial download is an error. */
export async function download(
  egress: Egress,
  url: URL,
  signal: AbortSignal,
): Promise<{ bytes: Buffer; contentType: string }> {
  const { status, note, body, contentType, contentEncoding } = await egress.send(
    { method: 'GET', url, headers: { 'user-agent': 'holdfast', 'accept-encoding': 'identity' }, privateHeaders: {} },
    { repeatable: true, timeoutMs: TIMEOUT_MS, signal },
  );
  if (note) throw new Error(note);
  if (status !== 200) throw new Error(`its server answered HTTP ${status}`);
  // An object store sends a file that was stored compressed as it is, whatever was asked for.
  return { bytes: await decompress(body, contentEncoding), contentType };
}
