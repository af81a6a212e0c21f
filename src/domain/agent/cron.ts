/** The times at which every field matches. Sunday is day 0. */
export type Calendar = Record<'second' | 'minute' | 'hour' | 'dayOfMonth' | 'month' | 'dayOfWeek', number[]>;

interface Field {
  title: string;
  least: number;
  most: number;
  /** The first stands for `least`. */
  names?: string[];
}

const SECOND: Field = { title: 'second', least: 0, most: 59 };
const MINUTE: Field = { title: 'minute', least: 0, most: 59 };
const HOUR: Field = { title: 'hour', least: 0, most: 23 };
const DAY: Field = { title: 'day of the month', least: 1, most: 31 };
const MONTH: Field = {
  title: 'month',
  least: 1,
  most: 12,
  names: 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' '),
};
const WEEKDAY: Field = { title: 'day of the week', least: 0, most: 7, names: 'sun mon tue wed thu fri sat'.split(' ') };

const LONGEST_MONTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const SHORTHANDS = new Map([
  ['@hourly', '0 * * * *'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@weekly', '0 0 * * 0'],
  ['@monthly', '0 0 1 * *'],
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
]);

/**
 * The calendars whose union a cron expression means. Throws an error that names the field at fault.
 *
 * Temporal would read the text itself, but not as cron does: it wants both of the two days to match, where cron is
 * content with either, and it takes a sixth field for a year.
 */
export function calendarsOf(expression: string): Calendar[] {
  const text = expression.trim().toLowerCase();
  const parts = (SHORTHANDS.get(text) ?? text).split(/\s+/);
  if (parts.length === 5) parts.unshift('0');
  if (parts.length !== 6)
    throw new Error('it needs five fields: minute, hour, day of the month, month, day of the week');
  const [second = '', minute = '', hour = '', day = '', month = '', weekday = ''] = parts;

  const calendar: Calendar = {
    second: valuesOf(second, SECOND),
    minute: valuesOf(minute, MINUTE),
    hour: valuesOf(hour, HOUR),
    dayOfMonth: valuesOf(day, DAY),
    month: valuesOf(month, MONTH),
    dayOfWeek: [...new Set(valuesOf(weekday, WEEKDAY).map((value) => value % 7))],
  };
  const isEitherDay = !day.startsWith('*') && !weekday.startsWith('*');
  const calendars = isEitherDay
    ? [
        { ...calendar, dayOfWeek: [0, 1, 2, 3, 4, 5, 6] },
        { ...calendar, dayOfMonth: valuesOf('*', DAY) },
      ]
    : [calendar];
  const possible = calendars.filter(({ dayOfMonth, month }) =>
    month.some((number) => Math.min(...dayOfMonth) <= (LONGEST_MONTHS[number - 1] ?? 0)),
  );
  if (possible.length === 0) throw new Error('none of its months has such a day');
  return possible;
}

function valuesOf(list: string, field: Field): number[] {
  const values = new Set<number>();
  for (const item of list.split(',')) {
    const [isSound, from, to, by] = /^(?:\*|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(item) ?? [];
    if (!isSound) throw new Error(`the ${field.title} "${item}" is not *, a value or a range, with an optional /step`);
    const first = from === undefined ? field.least : numberOf(from, field);
    let last = to === undefined ? (from === undefined || by ? field.most : first) : numberOf(to, field);
    // As in `sat-sun`.
    if (field === WEEKDAY && last === 0 && first > 0) last = 7;
    if (last < first) throw new Error(`the ${field.title} "${item}" runs backwards`);
    const step = Number(by ?? 1);
    if (step < 1 || step > field.most)
      throw new Error(`the step of the ${field.title} must be from 1 to ${field.most}`);
    for (let value = first; value <= last; value += step) values.add(value);
  }
  return [...values];
}

function numberOf(word: string, { title, least, most, names = [] }: Field): number {
  const value = /^\d+$/.test(word) ? Number(word) : least + names.indexOf(word);
  if (value >= least && value <= most) return value;
  const byName = names.length > 0 ? `, or ${names[0]} to ${names.at(-1)}` : '';
  throw new Error(`the ${title} "${word}" must be from ${least} to ${most}${byName}`);
}
