import { CronPattern } from 'croner';

/** The times at which every field matches. Sunday is day 0. */
export type Calendar = Record<'second' | 'minute' | 'hour' | 'dayOfMonth' | 'month' | 'dayOfWeek', number[]>;

/** In the order of an expression that has seconds. `key` is croner's name for the field. */
const FIELDS = [
  { key: 'second', title: 'second', min: 0, max: 59, names: '' },
  { key: 'minute', title: 'minute', min: 0, max: 59, names: '' },
  { key: 'hour', title: 'hour', min: 0, max: 23, names: '' },
  { key: 'day', title: 'day of the month', min: 1, max: 31, names: '' },
  { key: 'month', title: 'month', min: 1, max: 12, names: ', or jan to dec' },
  { key: 'dayOfWeek', title: 'day of the week', min: 0, max: 7, names: ', or sun to sat' },
] as const;

const SHORTHAND = /^@(hourly|daily|midnight|weekly|monthly|yearly|annually)$/;

/** Leaves out croner's L, W, #, ? and +, which a Temporal calendar can't express. */
const ITEM = /^(?:\*|(?:\d+|[a-z]{3})(?:-(?:\d+|[a-z]{3}))?)(?:\/(\d+))?$/;

const LONGEST_MONTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/**
 * The calendars whose union a cron expression means. Throws an error that names the field at fault.
 *
 * Temporal would read the text itself, but not as cron does: it wants both of the two days to match, where cron is
 * content with either, and it takes a sixth field for a year.
 */
export function calendarsOf(expression: string): Calendar[] {
  const text = expression.trim().toLowerCase();
  const parts = (SHORTHAND.test(text) ? new CronPattern(text).pattern.toLowerCase() : text).split(/\s+/);
  if (parts.length === 5) parts.unshift('0');
  if (parts.length !== 6) {
    throw new Error('it needs five fields: minute, hour, day of the month, month, day of the week');
  }
  const calendar = parse(FIELDS.map((field, index) => itemsOf(parts[index] ?? '', field)));
  const isEitherDay = !parts[3]?.startsWith('*') && !parts[5]?.startsWith('*');
  const calendars = isEitherDay
    ? [
        { ...calendar, dayOfWeek: [0, 1, 2, 3, 4, 5, 6] },
        { ...calendar, dayOfMonth: Array.from({ length: 31 }, (_, index) => index + 1) },
      ]
    : [calendar];
  const possible = calendars.filter(({ dayOfMonth, month }) =>
    month.some((number) => Math.min(...dayOfMonth) <= (LONGEST_MONTHS[number - 1] ?? 0)),
  );
  if (possible.length === 0) throw new Error('none of its months has such a day');
  return possible;
}

/** The items of one field's list, each checked to be in the syntax that Holdfast accepts. */
function itemsOf(list: string, { title, max }: (typeof FIELDS)[number]): string[] {
  return [...new Set(list.split(','))].map((item) => {
    const [isPlain, step = 1] = ITEM.exec(item) ?? [];
    if (!isPlain) throw new Error(`the ${title} "${item}" is not *, a value or a range, with an optional /step`);
    if (Number(step) < 1 || Number(step) > max) throw new Error(`the step of the ${title} must be from 1 to ${max}`);
    return item;
  });
}

function parse(fields: string[][]): Calendar {
  const pattern = patternOf(fields);
  if (!pattern) throw new Error(faultIn(fields));
  const [second = [], minute = [], hour = [], dayOfMonth = [], month = [], dayOfWeek = []] = FIELDS.map(
    ({ key, min }) => pattern[key].flatMap((isMatch, index) => (isMatch ? index + min : [])),
  );
  return { second, minute, hour, dayOfMonth, month, dayOfWeek };
}

function patternOf(fields: string[][]): CronPattern | undefined {
  const text = fields
    .map((items, index) => (FIELDS[index]?.key === 'dayOfWeek' ? items.map(withSundayLast) : items).join(','))
    .join(' ');
  try {
    return new CronPattern(text, undefined, { sloppyRanges: true });
  } catch {
    return undefined;
  }
}

/** Croner's errors don't quote the item at fault, so each is tried alone. */
function faultIn(fields: string[][]): string {
  for (const [index, { title, min, max, names }] of FIELDS.entries()) {
    const isValid = (items: string[]): boolean =>
      patternOf(FIELDS.map((_, at) => (at === index ? items : ['*']))) !== undefined;
    const item = fields[index]?.find((one) => !isValid([one]));
    if (item === undefined) continue;
    const order = item.includes('-') ? ', and must not run backwards' : '';
    return `the ${title} "${item}" must be from ${min} to ${max}${names}${order}`;
  }
  return 'its fields cannot be read together';
}

/** Writes Sunday as 7 where it ends a range, as in `5-0`, `sat-sun` and `5/2`. Croner would refuse or skip it. */
function withSundayLast(item: string): string {
  return item
    .replace(/^(\w+)\//, '$1-7/')
    .replace(/^(?!(?:0+|sun)-)(\w+)-(?:0+|sun)\b/, '$1-7')
    .replace(/-sun/, '-0');
}
