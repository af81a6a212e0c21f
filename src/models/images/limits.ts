import type { LearnedImageLimits } from '../../domain/agent/model-choice.js';
import type { Route } from '../route.js';

/** Sizes are of the files, which base64 makes a third larger. */
export interface ImageSize {
  /** The longer side, in pixels. */
  maxEdge: number;
  maxBytes: number;
}

export interface ImageLimits extends ImageSize {
  maxCount: number;
  maxTotalBytes: number;
}

/**
 * Claude takes 2,000 pixels in a request with over 20 images, and at Bedrock 5 MB of base64 in a request of 20 MB.
 * Gemini's requests are of 20 MB too. Images are held to that from the first, so that none changes as a run gains more.
 */
const USUAL: ImageLimits = { maxEdge: 2_000, maxBytes: 3_750_000, maxCount: 100, maxTotalBytes: 12_000_000 };
const OPENAI: ImageLimits = { maxEdge: 6_000, maxBytes: 15_000_000, maxCount: 500, maxTotalBytes: 30_000_000 };

const BY_PROVIDER = new Map<string, ImageLimits>([
  ['openai', OPENAI],
  ['azure', { ...OPENAI, maxCount: 50 }],
  ['groq', { ...USUAL, maxCount: 5, maxTotalBytes: 2_500_000 }],
]);

/** What is tried once a provider has refused images for their size. */
export const SMALL: ImageSize = { maxEdge: 1_024, maxBytes: 300_000 };

export function imageLimitsOf({ provider }: Route, learned: LearnedImageLimits = {}): ImageLimits {
  const limits = BY_PROVIDER.get(provider) ?? USUAL;
  return { ...limits, ...(learned.small && SMALL), maxCount: learned.maxCount ?? limits.maxCount };
}
