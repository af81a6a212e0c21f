import { canonicalNumber, isInteger } from '../json/decimal.js';
import { ExactNumber, type JsonNumber } from '../json/exact-number.js';
import { hasExactNumber, mapScalars } from '../json/json.js';

/** Doubles from here on are kept for standing in, so a plain number of this size gets a stand-in too. */
const RESERVED = 2 ** 50;

/**
 * Ajv knows only doubles, so each exact number is replaced by a double that stands for it. That double has the number's
 * sign, is an integer if the number is, and equals only the stand-ins of equal numbers. So `type`, `enum`, `const` and
 * `default` work unchanged, and only the keywords that compare sizes ask for the number itself.
 */
export class StandIns {
  private readonly byValue = new Map<string, number>();
  private readonly numbers = new Map<number, JsonNumber>();

  /** A value's stand-ins go on from those of its schema. */
  constructor(private readonly ofSchema?: StandIns) {}

  /** Gives a copy. */
  replaceIn<T>(value: T): T {
    // With no stand-in to be mistaken for, a large plain number needs none.
    if (this.ofSchema && this.count === 0 && !hasExactNumber(value)) return mapScalars(value, (item) => item);
    return mapScalars(value, (item) =>
      item instanceof ExactNumber || (typeof item === 'number' && Math.abs(item) >= RESERVED)
        ? this.standInFor(item)
        : item,
    );
  }

  restoreIn<T>(value: T): T {
    if (this.count === 0) return value;
    return mapScalars(value, (item) => (typeof item === 'number' ? this.numberFor(item) : item));
  }

  numberFor(double: number): JsonNumber {
    return this.numbers.get(double) ?? this.ofSchema?.numberFor(double) ?? double;
  }

  private get count(): number {
    return this.byValue.size + (this.ofSchema?.count ?? 0);
  }

  private standInFor(number: JsonNumber): number {
    const value = canonicalNumber(number);
    const known = this.byValue.get(value);
    if (known !== undefined) return known;
    // Around 2^60, doubles are 256 apart.
    const size = isInteger(number) ? 2 ** 60 + 256 * this.count : RESERVED + this.count + 0.5;
    const standIn = this.ofSchema?.byValue.get(value) ?? (value.startsWith('-') ? -size : size);
    this.byValue.set(value, standIn);
    this.numbers.set(standIn, number);
    return standIn;
  }
}
