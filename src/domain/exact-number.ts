/**
 * A JSON number that a double would change, such as 9007199254740993 or 1e400. `String(number)` gives it as it was
 * written. Arithmetic and `JSON.stringify` see the nearest double.
 */
export class ExactNumber extends Number {
  /** `text` is a valid JSON number. */
  constructor(readonly text: string) {
    super(text);
  }

  override toString(): string {
    return this.text;
  }
}

/** Whether a JSON number's nearest double would be written with the same value. */
export function fitsDouble(text: string): boolean {
  const nearest = Number(text);
  if (!Number.isFinite(nearest)) return false;
  const written = String(nearest);
  // A long integer is written with an exponent, which other languages would read as a float.
  return written === text || (!/^-?[1-9]\d*$/.test(text) && significantDigits(text) === significantDigits(written));
}

function significantDigits(text: string): string {
  return /[1-9](?:\d*[1-9])?/.exec(text.replace(/\.|e.*/gi, ''))?.[0] ?? '';
}

export type JsonNumber = number | ExactNumber;

/** The value of a JSON number's text: a plain number if that would be written with the same value. */
export function readNumber(text: string): JsonNumber {
  return fitsDouble(text) ? Number(text) : new ExactNumber(text);
}

/** Reads a decimal as people and YAML write it, such as `+5`, `007`, `.5` or `5.`. Undefined for any other text. */
export function readDecimal(text: string): JsonNumber | undefined {
  const match = /^(?:\+|(-))?(?=\.?\d)(\d*)(?:\.(\d*))?(e[+-]?\d+)?$/i.exec(text);
  if (!match) return undefined;
  const [, sign = '', whole = '', fraction, exponent = ''] = match;
  return readNumber(`${sign}${whole.replace(/^0+/, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`);
}
