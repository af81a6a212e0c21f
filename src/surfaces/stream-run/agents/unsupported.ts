import { z } from 'zod';
import { isJsonObject } from '../../../domain/json/json.js';

/** A field that would change the result or add a safeguard, and that Holdfast lacks. It may be sent empty. */
export function unsupported(advice?: string): z.ZodOptional<z.ZodUnknown> {
  const isEmpty = (value: unknown): boolean =>
    value === null || ((Array.isArray(value) || isJsonObject(value)) && Object.keys(value).length === 0);
  return z
    .unknown()
    .refine(isEmpty, ['is not supported', advice].filter(Boolean).join('; '))
    .optional()
    .describe('Not supported; it may be sent empty');
}

/** A field that has no effect here, and none on the result with the vendor. */
export const harmless = z.unknown().optional().describe('Accepted, with no effect');
