import { z } from 'zod';
import { type Feature, feature, type LearnedImageLimits, learnedImageLimits } from '../agent/model-choice.js';
import { usage } from '../cost/usage.js';

/** What is done differently in the attempt after a failed one. With none, the same request is made again. */
export const remedy = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('fall_back') }),
  z.object({ kind: z.literal('queue') }),
  z.object({ kind: z.literal('shrink'), tokens: z.int() }),
  z.object({ kind: z.literal('go_without'), feature }),
  z.object({ kind: z.literal('limit_images'), images: learnedImageLimits }),
]);
export type Remedy = z.infer<typeof remedy>;

export const failedAttempt = z.object({
  message: z.string(),
  /** What the run fails with if this attempt is the last, in place of `model_error`. */
  code: z.literal('empty_reply').optional(),
  /** When the next attempt may be made, in epoch milliseconds; null if there is to be none. */
  retryAt: z.number().nullable(),
  remedy: remedy.optional(),
  usage: usage.optional(),
  /** The provider had begun its reply, and so may bill it, but didn't report all of its usage. */
  unmetered: z.literal(true).optional(),
});
export type FailedAttempt = z.infer<typeof failedAttempt>;

/** What a model's refusals have shown of it. It holds for the rest of the run. */
export interface LearnedLimits {
  /** The most that a transcript may hold, in estimated tokens. */
  tokens?: number;
  without: Feature[];
  images?: LearnedImageLimits;
}

/** The failed attempts at the step that is due, as the log has them. A crash is not one of them. */
export class Attempts {
  /** How far along the chain of models the step has come. */
  position = 0;
  /** How often the same request has failed there. */
  count = 0;
  /** How often it has been refused without using up an attempt. */
  requeues = 0;
  last: FailedAttempt | undefined;
  private causes: string[] = [];
  private readonly limits = new Map<string, LearnedLimits>();

  /** Why the step has been given up, if it has. */
  get finalError(): string | undefined {
    if (this.last?.retryAt !== null) return undefined;
    return this.causes.length > 1 ? this.causes.join('; ') : this.last.message;
  }

  limitsOf(model: string): LearnedLimits {
    return this.limits.get(model) ?? { without: [] };
  }

  fail(model: string, attempt: FailedAttempt): void {
    const { remedy, message } = attempt;
    const { tokens, without, images } = this.limitsOf(model);
    this.last = attempt;
    this.causes[this.position] = `${model}: ${message}`;
    switch (remedy?.kind) {
      case 'fall_back':
        this.position++;
        this.count = 0;
        break;
      case 'queue':
        this.requeues++;
        break;
      case 'shrink':
        this.limits.set(model, { tokens: remedy.tokens, without, images });
        break;
      case 'limit_images':
        this.limits.set(model, { tokens, without, images: remedy.images });
        break;
      case 'go_without':
        // Attachments take room that no estimate shows, so a size that was learnt with them says nothing without.
        this.limits.set(model, {
          tokens: ['attachments', 'pdfs'].includes(remedy.feature) ? undefined : tokens,
          without: [...without, remedy.feature],
          images,
        });
        break;
      default:
        this.count++;
    }
  }

  /** The step has its result. The next one starts again from the first model. */
  succeed(): void {
    this.position = 0;
    this.count = 0;
    this.requeues = 0;
    this.last = undefined;
    this.causes = [];
  }
}
