import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { ResizeOptions, default as Sharp } from 'sharp';
import { MB, megabytes } from '../../domain/bytes.js';
import { messageOf } from '../../domain/errors.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { ModelRequest } from '../chat-model.js';
import type { ImageSize } from './limits.js';

export interface Dimensions {
  width: number;
  height: number;
}

/** An image in a form that a provider takes. */
export interface FittedImage extends Dimensions {
  contentType: string;
  /** Absent if the file itself is sent. */
  bytes?: Buffer;
  original: Dimensions;
}

/** The image, or why it can't be shown. */
export type Resized = FittedImage | { problem: string };

const MAX_FILE_BYTES = 64 * MB;
/** An interlaced image is decoded whole, at up to eight bytes a pixel. */
const MAX_PIXELS = 110_000_000;
const TIMEOUT = { seconds: 20 };
const LOADERS = ['Jpeg', 'Png', 'Nsgif', 'Webp'].map((format) => `VipsForeignLoad${format}Buffer`);

/**
 * Checks images, and shrinks those that are too large. The result depends only on the file and the size, so any worker
 * sends the same bytes in every turn, and the cache here only saves time.
 */
export class ImageResizer {
  private readonly results = new LRUCache<string, Resized>({
    maxSize: 64 * MB,
    sizeCalculation: (result) => 200 + (('bytes' in result && result.bytes?.length) || 0),
  });
  /** One at a time, which bounds the memory and leaves Node's other threads free. */
  private readonly inTurn = pLimit(1);
  private library: Promise<typeof Sharp | undefined> | undefined;

  async fit(file: RunFile, size: ImageSize, request: Pick<ModelRequest, 'readFile' | 'signal'>): Promise<Resized> {
    const { content, contentType } = file;
    if (content.size > MAX_FILE_BYTES) return { problem: `it is over ${megabytes(MAX_FILE_BYTES)}` };
    const key = `${content.hash} ${size.maxEdge} ${size.maxBytes}`;
    const known = this.results.get(key);
    if (known) return known;

    this.library ??= loadSharp();
    const sharp = await this.library;
    if (!sharp) {
      const unknown = { width: 0, height: 0 };
      if (content.size <= size.maxBytes) return { contentType, ...unknown, original: unknown };
      return { problem: 'it is too large, and the package sharp, which would shrink it, could not be loaded' };
    }
    const bytes = await request.readFile(content);
    return this.inTurn(async () => {
      request.signal.throwIfAborted();
      const result = this.results.get(key) ?? (await resize(sharp, bytes, size).catch(problemOf));
      this.results.set(key, result);
      return result;
    });
  }
}

/** Undefined on a platform that it has no build for. */
async function loadSharp(): Promise<typeof Sharp | undefined> {
  const sharp = await import('sharp').then(
    (module) => module.default,
    () => undefined,
  );
  sharp?.cache(false);
  sharp?.concurrency(1);
  // A file's type is only its sender's word, and no other format's parser needs to see it.
  sharp?.block({ operation: ['VipsForeignLoad'] });
  sharp?.unblock({ operation: LOADERS });
  return sharp;
}

function problemOf(error: unknown): Resized {
  const message = messageOf(error);
  if (/pixel limit/.test(message)) return { problem: `it has over ${MAX_PIXELS / 1e6} million pixels` };
  if (/timeout/.test(message)) return { problem: `reading it took over ${TIMEOUT.seconds} seconds` };
  return { problem: 'it is damaged, or is not a PNG, JPEG, GIF or WebP file' };
}

async function resize(sharp: typeof Sharp, bytes: Buffer, { maxEdge, maxBytes }: ImageSize): Promise<FittedImage> {
  const image = sharp(bytes, { limitInputPixels: MAX_PIXELS, failOn: 'error', autoOrient: true }).timeout(TIMEOUT);
  const { format, orientation = 1, autoOrient: original } = await image.metadata();
  const longest = Math.max(original.width, original.height);
  const within = (edge: number): ResizeOptions => ({ width: edge, height: edge, fit: 'inside' });

  // Every provider takes these two formats. Not all of them turn a photo as its metadata says.
  if (['png', 'jpeg'].includes(format) && orientation === 1 && longest <= maxEdge && bytes.length <= maxBytes) {
    // Only decoding shows that the file is whole.
    await image.resize({ width: 8, height: 8, fit: 'fill' }).raw().toBuffer();
    return { contentType: `image/${format}`, ...original, original };
  }

  let edge = Math.min(longest, maxEdge);
  const { data, info } = await image
    .resize(within(edge))
    .toColourspace('srgb')
    .raw()
    .toBuffer({ resolveWithObject: true });
  // PNG keeps the text of a screenshot sharp, so it is tried first for all but a photo.
  for (let type = format === 'jpeg' ? 'jpeg' : 'png'; ; type = 'jpeg') {
    const pixels = sharp(data, { raw: { width: info.width, height: info.height, channels: info.channels } }).resize(
      within(edge),
    );
    const encoder = type === 'png' ? pixels.png() : pixels.flatten({ background: 'white' }).jpeg({ quality: 85 });
    const encoded = await encoder.toBuffer({ resolveWithObject: true });
    const { width, height, size } = encoded.info;
    if (size <= maxBytes || edge <= 64)
      return { contentType: `image/${type}`, bytes: encoded.data, width, height, original };
    if (type === 'jpeg') edge = Math.ceil(edge * Math.min(0.9, Math.sqrt(maxBytes / size)));
  }
}
