import { MB, megabytes } from '../../domain/bytes.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { ToolResult } from '../../domain/transcript/message.js';
import { kindOf, typeBySignature } from '../../files/content-type.js';
import type { RunBlobs } from '../../store/blobs/run-blobs.js';

const MAX_IMAGES = 20;
const MAX_IMAGE_BYTES = 20 * MB;

/**
 * Stores the images that a tool gave, and names them in its result. The call has been made by now, so an image that
 * can't be kept costs only itself, and the model is told.
 */
export async function withImages(result: ToolResult, given: Buffer[], blobs: RunBlobs): Promise<ToolResult> {
  const images: RunFile[] = [];
  const notes: string[] = [];
  for (const [index, bytes] of given.slice(0, MAX_IMAGES).entries()) {
    const stored = await store(`image-${index + 1}`, bytes, blobs);
    if (typeof stored === 'string') notes.push(`[Image ${index + 1} is left out: ${stored}.]`);
    else images.push(stored);
  }
  if (given.length > MAX_IMAGES) notes.push(`[Only the first ${MAX_IMAGES} of ${given.length} images are kept.]`);
  return { ...result, content: [result.content, ...notes].join('\n'), ...(images.length > 0 && { images }) };
}

/** The file, or why there is none. */
async function store(stem: string, bytes: Buffer, blobs: RunBlobs): Promise<RunFile | string> {
  if (bytes.length > MAX_IMAGE_BYTES) return `it is over the limit of ${megabytes(MAX_IMAGE_BYTES)}`;
  const contentType = await typeBySignature(bytes);
  if (!contentType || kindOf(contentType) !== 'image') return 'it is not PNG, JPEG, GIF or WebP';
  const content = await blobs.putBytes(bytes).catch(() => undefined);
  const name = `${stem}.${contentType.replace('image/', '')}`;
  return content ? { name, storedName: name, kind: 'image', contentType, content } : 'it could not be stored';
}
