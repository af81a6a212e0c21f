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
