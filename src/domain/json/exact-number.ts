import { ExactNumber, fitsDouble } from '../../client/exact-number.js';

export { ExactNumber };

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
