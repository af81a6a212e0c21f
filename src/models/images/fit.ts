import type { RunFile } from '../../domain/transcript/file.js';
import type { Message } from '../../domain/transcript/message.js';
import type { ModelRequest } from '../chat-model.js';
import type { ImageLimits } from './limits.js';
import type { FittedImage, ImageResizer } from './resizer.js';

/** An image in its place in a transcript. It ends with either `fitted` or `problem`. */
export interface PlacedImage {
  file: RunFile;
  /** The index of its message. */
  at: number;
  /** How many replies came before it. */
  turn: number;
  fitted?: FittedImage;
  problem?: string;
}

export interface FittedRequest {
  request: ModelRequest;
  images: PlacedImage[];
}

const NO_ROOM = 'a request has no room for so many images';

export function sentBytesOf({ file, fitted }: PlacedImage): number {
  return fitted?.bytes?.length ?? file.content.size;
}

export function attachedTo(message: Message): RunFile[] {
  return ('attached' in message && message.attached) || [];
}

/** The request with its images within a provider's limits. The model is told of each that is shrunk or left out. */
export async function fitImages(
  request: ModelRequest,
  limits: ImageLimits,
  resizer: ImageResizer,
): Promise<FittedRequest> {
  const images = imagesIn(request.messages);
  if (images.length === 0) return { request, images };
  const shown = (): PlacedImage[] => images.filter(({ problem }) => !problem);

  for (const image of images) {
    if (limits.maxCount === 0) image.problem = 'you take no images';
    else if (request.imageLimits?.dropped?.includes(image.file.content.hash))
      image.problem = 'your provider refused it';
  }
  dropOldest(shown(), () => 1, limits.maxCount);
  for (const group of byTurn(shown())) {
    // A share depends on no later turn, so an image stays as it was first sent.
    const share =
      limits.maxTotalBytes / Math.min(limits.maxCount, images.filter(({ turn }) => turn === group[0]?.turn).length);
    const size = { maxEdge: limits.maxEdge, maxBytes: Math.floor(Math.min(limits.maxBytes, share)) };
    for (const image of group) {
      const result = await resizer.fit(image.file, size, request);
      Object.assign(image, 'problem' in result ? result : { fitted: result });
    }
  }
  dropOldest(shown(), sentBytesOf, limits.maxTotalBytes);
  return { request: withImages(request, images), images };
}

function imagesIn(messages: Message[]): PlacedImage[] {
  let turn = 0;
  return messages.flatMap((message, at) => {
    if (message.role === 'assistant') turn++;
    return attachedTo(message).flatMap((file) => (file.kind === 'image' ? [{ file, at, turn }] : []));
  });
}

function byTurn(images: PlacedImage[]): PlacedImage[][] {
  return [...new Set(images.map(({ turn }) => turn))].map((turn) => images.filter((image) => image.turn === turn));
}

/**
 * Leaves out the oldest images each time that a turn takes their weight over `limit`. That frees half of the room,
 * so that the start of the transcript, which providers cache, stays the same for the turns that follow.
 */
function dropOldest(images: PlacedImage[], weightOf: (image: PlacedImage) => number, limit: number): void {
  const kept: PlacedImage[] = [];
  const weight = (): number => kept.reduce((sum, image) => sum + weightOf(image), 0);
  for (const group of byTurn(images)) {
    kept.push(...group);
    if (weight() <= limit) continue;
    while (weight() > (kept.length > group.length ? limit / 2 : limit)) (kept.shift() as PlacedImage).problem = NO_ROOM;
  }
}

function withImages(request: ModelRequest, images: PlacedImage[]): ModelRequest {
  // Each place has a reference of its own, since one file may be sent in two sizes. Its hash stays that of the file.
  const resized = new Map<RunFile['content'], Buffer>();
  const messages = request.messages.map((message, at): Message => {
    const own = images.filter((image) => image.at === at);
    if (own.length === 0 || !('attached' in message)) return message;
    const text = [message.text, ...own.flatMap(noteOn)].join('\n\n');
    const attached = attachedTo(message).flatMap((file) => {
      if (file.kind !== 'image') return [file];
      const { fitted, problem } = own.shift() as PlacedImage;
      if (problem || !fitted) return [];
      const content = { ...file.content };
      if (fitted.bytes) resized.set(content, fitted.bytes);
      return [{ ...file, content, contentType: fitted.contentType }];
    });
    return { ...message, text, attached };
  });
  return { ...request, messages, readFile: async (content) => resized.get(content) ?? request.readFile(content) };
}

function noteOn({ file, fitted, problem }: PlacedImage): string[] {
  if (problem || !fitted) return [`[The image ${file.storedName} is not shown, because ${problem}.]`];
  const { width, height, original } = fitted;
  if (width === original.width && height === original.height) return [];
  return [
    `[The image ${file.storedName} is ${original.width}x${original.height} pixels, and is shown at ${width}x${height}.]`,
  ];
}
