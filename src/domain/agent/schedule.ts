import { z } from 'zod';
import { messageOf } from '../errors.js';
import { calendarsOf } from './cron.js';

export const MAX_SCHEDULES_PER_AGENT = 100;

const cron = z
  .string()
  .trim()
  .max(500, { abort: true })
  .superRefine((expression, context) => {
    try {
      calendarsOf(expression);
    } catch (error) {
      context.addIssue({ code: 'custom', message: `"${expression}" is not a cron expression: ${messageOf(error)}` });
    }
  });

/** The tz database's own spelling of a zone. Abbreviations are left out: "IST" is three zones, and "EST" has no summer. */
export function canonicalZone(name: string): string | undefined {
  if (!/^(UTC|GMT|[a-z]+\/\S+)$/i.test(name)) return undefined;
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

const timeZone = z
  .string()
  .trim()
  .max(100, { abort: true })
  .refine(canonicalZone, {
    error: ({ input }) => `"${input}" is not a time zone; name one as in Europe/Paris, or UTC`,
  });

/** What a firing does while an earlier run of its schedule hasn't ended. */
export const overlap = z.enum(['skip', 'queue', 'cancel', 'allow']);
export type Overlap = z.infer<typeof overlap>;

export const scheduleRule = z.strictObject({
  cron,
  timeZone: timeZone.default('UTC'),
  inputs: z.record(z.string(), z.unknown()).default({}),
  overlap: overlap.default('skip'),
  /** Left out, a schedule stays as it is, so that publishing a file doesn't undo an operator's pause. */
  paused: z.boolean().optional(),
});
export type ScheduleRule = z.infer<typeof scheduleRule>;
