import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { faultPoint } from '../src/domain/fault-point.js';
import type { Artifact } from '../src/domain/transcript/file.js';
import { SNIFF_BYTES, typeOfArtifact } from '../src/files/content-type.js';
import type { StepContext } from './step/step-context.js';

/** Makes an artifact of each file in `outputs/`. Their bytes were stored with the folder, and aren't copied. */
export async function saveArtifacts(step: StepContext): Promise<void> {
  if (step.due.kind !== 'artifacts') return;
  const artifacts: Artifact[] = [];
  for (const { filename, content } of step.state.outputs) {
    const contentType = await typeOfArtifact(filename, () => step.blobs.consume(content.hash, readHead));
    artifacts.push({ id: randomUUID(), filename, contentType, content });
  }
  await step.log.append(() => (step.due.kind === 'artifacts' ? { type: 'artifacts_saved', artifacts } : undefined));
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
