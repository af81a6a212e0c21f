import ssf from 'ssf';

/** A cell as its sheet shows it, and as a program wants it. */
export interface Cell {
  shown: string;
  plain: string;
}

/** Built-in formats for dates that differ by country, so that a file never spells them out. */
const LOCAL_DATES = [27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 55, 56, 57, 58];

export function builtInFormat(id: number): string {
  return LOCAL_DATES.includes(id) ? 'yyyy-mm-dd' : (ssf.get_table()[id] ?? 'General');
}

/** Gives the function that reads a number stored under an Excel format code. */
export function numberReader(code: string, date1904: boolean): (value: number) => Cell {
  const dateCode = ssf.is_date(code) ? isoCodeFor(code) : undefined;
  return (value) => {
    // Excel keeps 17 digits and means 15: it shows 0.1 + 0.2 as 0.3.
    const exact = String(Number.isSafeInteger(value) ? value : Number(value.toPrecision(15)));
    if (/^general$/i.test(code)) return { shown: exact, plain: exact };
    const shown = format(dateCode ?? code, value, date1904) || exact;
    // A code of zeros alone pads an identifier, such as a postal code.
    return { shown, plain: dateCode || (/^00+$/.test(code) && Number.isInteger(value)) ? shown : exact };
  };
}

/** 01/02/03 is a different day in each country, so every date is given as in ISO 8601. */
function isoCodeFor(code: string): string {
  if (/\[(h+|m+|s+)\]/i.test(code)) return '[h]:mm:ss';
  const letters = code.replace(/"[^"]*"|\[[^\]]*\]|\\./g, '');
  const hasTime = /[hs]/i.test(letters);
  if (hasTime && !/[dy]/i.test(letters)) return 'hh:mm:ss';
  return hasTime ? 'yyyy-mm-dd hh:mm:ss' : 'yyyy-mm-dd';
}

function format(code: string, value: number, date1904: boolean): string | undefined {
  try {
    return ssf.format(code, value, { date1904 }).trim();
  } catch {
    return undefined;
  }
}
