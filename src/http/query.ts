import { z } from 'zod';

const NOT_A_COUNT = 'must be a whole number, given once';

/** A whole number in a query. */
export const count = z
  .string(NOT_A_COUNT)
  .regex(/^\d{1,15}$/, NOT_A_COUNT)
  .transform(Number)
  .pipe(z.int().min(0));

/** The parameters of a list that is read by offset. */
export const offsetPage = { limit: count.pipe(z.number().min(1).max(100)).default(20), offset: count.default(0) };

/** A moment in a query. */
export const instant = z.iso
  .datetime({ offset: true, error: 'must be a time such as 2030-01-31T09:00:00Z, given once' })
  .transform((text) => new Date(text));

/** A query parameter that is on or off. */
export const flag = z.stringbool('must be 1 or 0, given once').optional();
