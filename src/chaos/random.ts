import { createHash } from 'node:crypto';

/** Choices that a seed fixes. */
export class Random {
  private draws = 0;

  constructor(private readonly seed: number) {}

  /** From `least` up to, but not including, `most`. */
  between(least: number, most: number): number {
    const digest = createHash('sha256')
      .update(`${this.seed}/${this.draws++}`)
      .digest();
    return least + (digest.readUInt32BE() / 2 ** 32) * (most - least);
  }

  shuffled<T>(items: readonly T[]): T[] {
    return items
      .map((item) => ({ item, rank: this.between(0, 1) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ item }) => item);
  }
}
