/* Arithmetic on JSON numbers as they are written, which doubles would get wrong. */
import { compareNumber, splitNumber } from 'lossless-json';
import type { JsonNumber } from './exact-number.js';

/** One text for each value, however it was spelled. For a value that a double has, it is the double's. */
export function canonicalNumber(number: JsonNumber): string {
  if (typeof number === 'number') return String(number);
  const nearest = Number(number);
  if (Number.isFinite(nearest) && compareNumbers(number, nearest) === 0) return String(nearest);
  const { sign, digits, exponent } = splitNumber(number.text);
  // An exponent that is itself too long to count with.
  if (!Number.isSafeInteger(exponent)) return number.text;
  return `${sign}${digits[0]}.${digits.slice(1) || '0'}e${exponent}`;
}

/** Negative if `a` is the smaller, positive if `b` is, and 0 if they are equal. */
export function compareNumbers(a: JsonNumber, b: JsonNumber): number {
  return typeof a === 'number' && typeof b === 'number' ? a - b : compareNumber(String(a), String(b));
}

export function isInteger(number: JsonNumber): boolean {
  return typeof number === 'number' ? Number.isInteger(number) : scaled(number).power >= 0;
}

/** In decimal arithmetic, where 19.99 is a multiple of 0.01. */
export function isMultipleOf(number: JsonNumber, divisor: JsonNumber): boolean {
  if (Number.isSafeInteger(number) && Number.isSafeInteger(divisor)) return Number(number) % Number(divisor) === 0;
  const [a, b] = [scaled(number), scaled(divisor)];
  if (a.digits === '0') return true;
  if (a.power < b.power) return false;
  // Powers of ten only cancel the divisor's twos and fives, of which it has fewer than four for each digit.
  const shift = Math.min(a.power - b.power || 0, 4 * b.digits.length);
  return (BigInt(a.digits) * 10n ** BigInt(shift)) % BigInt(b.digits) === 0n;
}

/** A number's size as `digits` × 10^`power`, where the digits end in no zero. */
function scaled(number: JsonNumber): { digits: string; power: number } {
  const { digits, exponent } = splitNumber(String(number));
  return { digits, power: exponent - digits.length + 1 };
}
