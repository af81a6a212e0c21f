import { eventLoopYielder } from './event-loop.js';
import { type Eligible, type Ranked, topRanked } from './ranking.js';
import { SignSketch, type VectorWithNorm } from './sign-sketch.js';

/** The multiplications that one search may spend. A base that needs no more is compared in full. */
const BUDGET = 6_000_000;
const SLOTS_PER_STEP = 512;

/** One signed byte for each dimension: a quarter of the memory, for an error in the third decimal of a cosine. */
export function quantize(vector: number[]): Int8Array {
  const largest = vector.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const bytes = new Int8Array(vector.length);
  for (let at = 0; at < vector.length; at++) bytes[at] = Math.round(((vector[at] as number) / largest) * 127);
  return bytes;
}

/**
 * Cosine similarity over vectors that are numbered as they are added. Where there are too many to compare in full, a
 * sketch picks those that are.
 */
export class VectorIndex {
  private values = new Int8Array(0);
  /** Zero for a slot with no vector. */
  private readonly norms: number[] = [];
  private sketch: SignSketch | undefined;

  constructor(
    readonly dimensions: number,
    private readonly budget = BUDGET,
  ) {}

  get bytes(): number {
    return this.values.byteLength;
  }

  add(vector: Int8Array | undefined): void {
    const slot = this.norms.push(0) - 1;
    if (vector?.length !== this.dimensions) return;
    this.makeRoom(slot + 1);
    this.values.set(vector, slot * this.dimensions);
    this.norms[slot] = Math.sqrt(dot(vector, vector, 0));
  }

  async search(query: Int8Array, eligible: Eligible, limit: number): Promise<Ranked[]> {
    const { dimensions, norms, values } = this;
    const norm = Math.sqrt(dot(query, query, 0)) || 1;
    const slots = await this.shortlist({ values: query, norm }, eligible);
    const scores = new Float32Array(norms.length);
    const maybeYield = eventLoopYielder();
    for (let from = 0; from < slots.length; from += SLOTS_PER_STEP) {
      for (const slot of slots.slice(from, from + SLOTS_PER_STEP)) {
        scores[slot] = dot(query, values, slot * dimensions) / (norm * (norms[slot] as number));
      }
      await maybeYield();
    }
    return topRanked(scores, limit);
  }

  private async shortlist(query: VectorWithNorm, eligible: Eligible): Promise<number[]> {
    const { dimensions, norms } = this;
    const slots: number[] = [];
    for (let slot = 0; slot < norms.length; slot++) if (eligible[slot] && norms[slot]) slots.push(slot);
    const most = Math.floor(this.budget / dimensions);
    if (slots.length <= most) return slots;
    if (!this.sketch || norms.length > 2 * this.sketch.basis) {
      this.sketch = new SignSketch(dimensions, norms.length, (slot) => ({
        values: this.values.subarray(slot * dimensions, (slot + 1) * dimensions),
        norm: norms[slot] as number,
      }));
    }
    return this.sketch.nearest(query, slots, most);
  }

  private makeRoom(slots: number): void {
    if (slots * this.dimensions <= this.values.length) return;
    const larger = new Int8Array(Math.ceil(slots * 1.5) * this.dimensions);
    larger.set(this.values);
    this.values = larger;
  }
}

function dot(vector: Int8Array, all: Int8Array, offset: number): number {
  let sum = 0;
  for (let at = 0; at < vector.length; at++)
    sum = (sum + Math.imul(vector[at] as number, all[offset + at] as number)) | 0;
  return sum;
}
