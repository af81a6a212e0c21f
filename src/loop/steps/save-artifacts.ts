import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { faultPoint } from '../../domain/fault-point.js';
import type { Artifact } from '../../domain/transcript/file.js';
import { SNIFF_BYTES, typeOfArtifact } from '../../files/content-type.js';
import type { RunContext } from '../run-context.js';

/** Makes an artifact of each file in `outputs/`. Their bytes were stored with the folder, and aren't copied. */
export async function saveArtifacts(run: RunContext): Promise<void> {
  if (run.due.kind !== 'artifacts') return;
  const artifacts: Artifact[] = [];
  for (const { filename, content } of run.state.outputs) {
    const contentType = await typeOfArtifact(filename, () => run.blobs.consume(content.hash, readHead));
    artifacts.push({ id: randomUUID(), filename, contentType, content });
  }
  await run.log.append(() => (run.due.kind === 'artifacts' ? { type: 'artifacts_saved', artifacts } : undefined));
  faultPoint('artifacts:recorded');
}

async function readHead(stream: Readable): Promise<Buffer> {
  let head = Buffer.alloc(0);
  for await (const chunk of stream) {
    head = Buffer.concat([head, chunk]);
    if (head.length >= SNIFF_BYTES) break;
  }
  return head;
}
