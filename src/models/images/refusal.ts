import type { LearnedImageLimits } from '../../domain/agent/model-choice.js';
import type { RunFile } from '../../domain/transcript/file.js';
import type { FailureFacts } from '../chat-model.js';
import { FEATURE_WORDS } from '../provider-error.js';
import { attachedTo, type FittedRequest, type PlacedImage, sentBytesOf } from './fit.js';
import { SMALL } from './limits.js';

interface Refusal extends FailureFacts {
  message: string;
  /** The file that the provider's error points at. */
  named: RunFile | undefined;
}

// No provider has codes for these.
const ABOUT_IMAGES = /image|\bvision/i;
const TOO_MANY = /too many images|too much media|number of images|image count|\d image(s|\(s\))/i;
const TOO_LARGE = /exceed|too (large|big)|dimension|pixel|resolution|\bsize\b/i;
const UNREADABLE =
  /(not|n't|unable to|failed to) (process|decode|load|read|parse)|(invalid|unsupported) (base64 )?image|not (a )?valid|corrupt|too small/i;

/** So many images are left out one by one, to find the one that a provider won't name. */
const MAX_SUSPECTS = 5;

/** What to change in place of giving up every attachment, where a provider's error shows that less will do. */
export function narrowRefusal({ request, images }: FittedRequest, refusal: Refusal): Partial<FailureFacts> {
  const { message, status, overflow, refused, named } = refusal;
  const sent = images.filter(({ problem }) => !problem);
  const hasPdfs = request.messages.some((sentMessage) => attachedTo(sentMessage).some(({ kind }) => kind === 'pdf'));
  if (sent.length === 0) return hasPdfs && refused === 'attachments' ? { refused: 'pdfs' } : {};
  const learned = request.imageLimits ?? {};
  const limit = (change: LearnedImageLimits): Partial<FailureFacts> => ({ imageLimits: { ...learned, ...change } });
  const canShrink = !learned.small && sent.some(isLarge);
  const turn = request.messages.filter(({ role }) => role === 'assistant').length;
  // In a later turn, it is most likely the text that has outgrown the context.
  if (overflow) return canShrink && (status === 413 || turn === 0) ? limit({ small: true }) : {};
  if (refused !== 'attachments') return {};

  const isAboutPdfs = named ? named.kind === 'pdf' : FEATURE_WORDS.pdfs.test(message) || !ABOUT_IMAGES.test(message);
  if (hasPdfs && isAboutPdfs) return { refused: 'pdfs' };
  if (TOO_MANY.test(message)) return limit({ maxCount: maxCountIn(message, sent.length) });
  if (canShrink && TOO_LARGE.test(message)) return limit({ small: true });
  if (named) return limit({ dropped: [...(learned.dropped ?? []), named.content.hash] });
  const dropped = (TOO_LARGE.test(message) || UNREADABLE.test(message)) && nextToDrop(images, turn, learned.dropped);
  if (dropped) return limit({ dropped });
  return hasPdfs ? limit({ maxCount: 0 }) : {};
}

/** The wording varies, and may hold the number sent too. With no smaller number in it, half is tried. */
function maxCountIn(message: string, sent: number): number {
  const smaller = (message.match(/(?<![\w.[-])\d+\b/g) ?? []).map(Number).filter((count) => count < sent);
  return smaller.length > 0 ? Math.max(...smaller) : Math.floor(sent / 2);
}

function isLarge(image: PlacedImage): boolean {
  const { width = 0, height = 0 } = image.fitted ?? {};
  return Math.max(width, height) > SMALL.maxEdge || sentBytesOf(image) > SMALL.maxBytes;
}

/**
 * The suspects are the images that the provider hasn't taken before. Each is left out in turn, the largest first, and
 * then all of them. Undefined once that too has been refused.
 */
function nextToDrop(images: PlacedImage[], turn: number, dropped: string[] = []): string[] | undefined {
  const candidates = images.filter(({ file, problem }) => !problem || dropped.includes(file.content.hash));
  const latest = candidates.filter((image) => image.turn === turn);
  const files = (latest.length > 0 ? latest : candidates).map(({ file }) => file.content);
  const suspects = [...new Set(files.sort((a, b) => b.size - a.size).map(({ hash }) => hash))];
  const tried = suspects.filter((hash) => dropped.includes(hash));
  if (tried.length === suspects.length) return undefined;
  const next = tried.length > 1 ? undefined : suspects.slice(0, MAX_SUSPECTS)[suspects.indexOf(tried[0] ?? '') + 1];
  return [...dropped.filter((hash) => !suspects.includes(hash)), ...(next ? [next] : suspects)];
}
