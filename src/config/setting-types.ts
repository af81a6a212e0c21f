import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { z } from 'zod';
import { decodeConfiguration } from '../domain/decode-text.js';
import { messageOf } from '../domain/errors.js';

export const text = z.string().optional();

export function whole(least: number, most: number): z.ZodType<number, string> {
  const message = `must be a whole number from ${least} to ${most}`;
  return z.string().regex(/^\d+$/, message).transform(Number).pipe(z.number().min(least, message).max(most, message));
}

export const port = whole(0, 65_535);
export const DAY_MS = 86_400_000;
/** For a setting that becomes a timer in this process. Node's timers can't exceed about 24 days. */
export const shortMs = whole(1, DAY_MS);
export const longMs = whole(1, 36_500 * DAY_MS);
export const key = z.string().min(32, 'must have 32 characters or more');
export const token = z.string().regex(/^[\x21-\x7e]+$/, 'must be printable ASCII with no spaces');

/** JSON text, or the path of a YAML or JSON file. */
export const document = z.string().transform((value, context): unknown => {
  try {
    return parse(value.startsWith('{') ? value : decodeConfiguration(readFileSync(value))) ?? {};
  } catch (error) {
    context.addIssue({ code: 'custom', message: `must be JSON, or a YAML or JSON file (${messageOf(error)})` });
    return z.NEVER;
  }
});

export const httpUrl = z
  .string()
  .refine((url) => /^https?:\/\/[^?#\s]+$/i.test(url) && URL.canParse(url), 'must be an http:// or https:// URL')
  .transform((url) => url.replace(/\/+$/, ''));
