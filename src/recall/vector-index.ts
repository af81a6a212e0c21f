import { pacer } from './pace.js';
import { best, type Eligible, type Ranked } from './ranking.js';

/** The multiplications that one search may spend. A base that needs no more is compared in full. */
const BUDGET = 12_000_000;
const SLOTS_PER_STEP = 512;

/** One signed byte for each dimension: a quarter of the memory, for an error in the third decimal of a cosine. */
export function quantize(vector: number[]): Int8Array {
  const largest = vector.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const bytes = new Int8Array(vector.length);
  for (let at = 0; at < vector.length; at++) bytes[at] = Math.round(((vector[at] as number) / largest) * 127);
  return bytes;
}

/**
 * Cosine similarity over vectors that are numbered as they are added. Where there are too many to compare in full, those
 * whose signs agree best with the query's are picked first, 32 dimensions at a time, and only they are compared.
 */
export class VectorIndex {
  private readonly words: number;
  private values = new Int8Array(0);
  private signs = new Int32Array(0);
  /** Zero for a slot with no vector. */
  private readonly norms: number[] = [];

  constructor(
    readonly dimensions: number,
    private readonly budget = BUDGET,
  ) {
    this.words = Math.ceil(dimensions / 32);
  }

  get bytes(): number {
    return this.values.byteLength + this.signs.byteLength;
  }

  add(vector: Int8Array | undefined): void {
    const slot = this.norms.push(0) - 1;
    if (vector?.length !== this.dimensions) return;
    this.makeRoom(slot + 1);
    this.values.set(vector, slot * this.dimensions);
    this.signs.set(signsOf(vector), slot * this.words);
    this.norms[slot] = Math.sqrt(dot(vector, vector, 0));
  }

  async search(query: Int8Array, eligible: Eligible, limit: number): Promise<Ranked[]> {
    const { dimensions, norms, values } = this;
    const slots = this.shortlist(query, eligible);
    const norm = Math.sqrt(dot(query, query, 0)) || 1;
    const scores = new Float32Array(norms.length);
    const pace = pacer();
    for (let from = 0; from < slots.length; from += SLOTS_PER_STEP) {
      for (const slot of slots.slice(from, from + SLOTS_PER_STEP)) {
        scores[slot] = dot(query, values, slot * dimensions) / (norm * (norms[slot] as number));
      }
      await pace();
    }
    return best(scores, limit);
  }

  private shortlist(query: Int8Array, eligible: Eligible): number[] {
    const { dimensions, norms, signs, words } = this;
    const slots: number[] = [];
    for (let slot = 0; slot < norms.length; slot++) if (eligible[slot] && norms[slot]) slots.push(slot);
    const most = Math.floor(this.budget / dimensions);
    if (slots.length <= most) return slots;

    const wanted = signsOf(query);
    const distances = new Uint16Array(slots.map((slot) => differingBits(wanted, signs, slot * words)));
    // All that tie at the cut are kept, so vectors whose signs say nothing are still compared in full.
    const cut = distances.toSorted()[most - 1] as number;
    return slots.filter((_slot, at) => (distances[at] as number) <= cut);
  }

  private makeRoom(slots: number): void {
    if (slots * this.dimensions <= this.values.length) return;
    const capacity = Math.ceil(slots * 1.5);
    const [values, signs] = [new Int8Array(capacity * this.dimensions), new Int32Array(capacity * this.words)];
    values.set(this.values);
    signs.set(this.signs);
    [this.values, this.signs] = [values, signs];
  }
}

function dot(vector: Int8Array, all: Int8Array, offset: number): number {
  let sum = 0;
  for (let at = 0; at < vector.length; at++)
    sum = (sum + Math.imul(vector[at] as number, all[offset + at] as number)) | 0;
  return sum;
}

function signsOf(vector: Int8Array): Int32Array {
  const signs = new Int32Array(Math.ceil(vector.length / 32));
  for (let at = 0; at < vector.length; at++) {
    signs[at >> 5] = (signs[at >> 5] as number) | (((vector[at] as number) >>> 31) << (at & 31));
  }
  return signs;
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
