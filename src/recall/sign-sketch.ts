import { eventLoopYielder } from './event-loop.js';

/** A vector and its Euclidean norm. */
export interface VectorWithNorm {
  values: Int8Array;
  norm: number;
}

const SAMPLE = 500;

/**
 * One bit for each dimension of each vector: which side of the average it lies on. Vectors that are near agree in most
 * bits, and 32 are compared at a time. Zero would not do for the average, since many models' vectors all lean one way.
 */
export class SignSketch {
  /** How many vectors there were when the average was taken. */
  readonly basis: number;
  private readonly centre: Float32Array;
  private readonly words: number;
  private readonly bits: Int32Array;
  private sketched = 0;

  /** It has room for twice as many vectors, after which the average is due to be taken again. */
  constructor(
    dimensions: number,
    count: number,
    private readonly vectorAt: (slot: number) => VectorWithNorm,
  ) {
    this.basis = count;
    this.words = Math.ceil(dimensions / 32);
    this.bits = new Int32Array(2 * count * this.words);
    const slots = Array.from({ length: SAMPLE }, (_, at) => Math.floor((at * count) / SAMPLE));
    const sample = slots.map(vectorAt).filter(({ norm }) => norm > 0);
    this.centre = Float32Array.from({ length: dimensions }, (_, at) =>
      sample.reduce((mean, { values, norm }) => mean + (values[at] as number) / norm / sample.length, 0),
    );
  }

  /** The `most` of these slots, which are in order, that agree best with the query; and all that tie with the last. */
  async nearest(query: VectorWithNorm, slots: number[], most: number): Promise<number[]> {
    const { bits, words } = this;
    const maybeYield = eventLoopYielder();
    for (const last = slots.at(-1) ?? -1; this.sketched <= last; this.sketched++) {
      bits.set(this.signsOf(this.vectorAt(this.sketched)), this.sketched * words);
      await maybeYield();
    }
    const wanted = this.signsOf(query);
    const distances = new Uint16Array(slots.map((slot) => differingBits(wanted, bits, slot * words)));
    const cut = distances.toSorted()[most - 1] as number;
    return slots.filter((_slot, at) => (distances[at] as number) <= cut);
  }

  private signsOf({ values, norm }: VectorWithNorm): Int32Array {
    const { centre } = this;
    const signs = new Int32Array(this.words);
    for (let at = 0; at < values.length; at++) {
      const bit = Number((values[at] as number) > (centre[at] as number) * norm);
      signs[at >> 5] = (signs[at >> 5] as number) | (bit << (at & 31));
    }
    return signs;
  }
}

function differingBits(signs: Int32Array, all: Int32Array, offset: number): number {
  let count = 0;
  for (let at = 0; at < signs.length; at++) {
    let bits = (signs[at] as number) ^ (all[offset + at] as number);
    bits = (bits - ((bits >>> 1) & 0x55555555)) | 0;
    bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
    count += Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
  }
  return count;
}
