import { pacer } from './pace.js';
import { best, type Eligible, type Ranked } from './ranking.js';
import { termsOf } from './terms.js';

/** BM25's usual constants: how soon a repeated term stops counting, and how much a text's length counts against it. */
const K1 = 1.2;
const B = 0.75;

const BUCKETS = 2 ** 17;

/** A posting is three numbers: the posting before it in its bucket, its term's second hash, and its slot and count. */
const POSTING = 3;
const COUNT_BITS = 8;
const MAX_COUNT = 2 ** COUNT_BITS - 1;

/**
 * BM25 over texts that are numbered as they are added. Terms are kept only as two hashes, in one flat array outside the
 * JavaScript heap, so that a base full of serial numbers costs no more than prose, and no pause for garbage collection.
 */
export class KeywordIndex {
  private readonly heads = new Int32Array(BUCKETS);
  private postings = new Int32Array(1024 * POSTING);
  /** Position 0 is left empty, to end each bucket's chain. */
  private end = POSTING;
  private readonly lengths: number[] = [];

  get bytes(): number {
    return this.heads.byteLength + this.postings.byteLength;
  }

  add(text: string): void {
    const terms = termsOf(text);
    const slot = this.lengths.push(terms.length) - 1;
    const counts = new Map<string, number>();
    for (const term of terms) counts.set(term, (counts.get(term) ?? 0) + 1);
    this.makeRoom(counts.size);
    for (const [term, count] of counts) {
      const [bucket, check] = hashesOf(term);
      this.postings[this.end] = this.heads[bucket] as number;
      this.postings[this.end + 1] = check;
      this.postings[this.end + 2] = (slot << COUNT_BITS) | Math.min(count, MAX_COUNT);
      this.heads[bucket] = this.end;
      this.end += POSTING;
    }
  }

  /** Only the eligible texts count, also towards how rare a term is. */
  async search(query: string, eligible: Eligible, limit: number): Promise<Ranked[]> {
    const { lengths } = this;
    const counted = lengths.filter((_length, slot) => eligible[slot]);
    const average = counted.reduce((sum, length) => sum + length, 0) / counted.length;
    const scores = new Float32Array(lengths.length);
    const matches = new Int32Array(lengths.length);
    const pace = pacer();
    for (const term of new Set(termsOf(query))) {
      const found = this.collect(term, eligible, matches);
      const rarity = Math.log(1 + (counted.length - found.length + 0.5) / (found.length + 0.5));
      found.forEach((match) => {
        const slot = match >> COUNT_BITS;
        const count = match & MAX_COUNT;
        const damping = K1 * (1 - B + (B * (lengths[slot] as number)) / average);
        scores[slot] = (scores[slot] as number) + (rarity * count * (K1 + 1)) / (count + damping);
      });
      await pace();
    }
    return best(scores, limit);
  }

  private collect(term: string, eligible: Eligible, into: Int32Array): Int32Array {
    const { postings } = this;
    const [bucket, check] = hashesOf(term);
    let found = 0;
    for (let at = this.heads[bucket] as number; at !== 0; at = postings[at] as number) {
      const match = postings[at + 2] as number;
      if (postings[at + 1] === check && eligible[match >> COUNT_BITS]) into[found++] = match;
    }
    return into.subarray(0, found);
  }

  private makeRoom(count: number): void {
    const needed = this.end + count * POSTING;
    if (needed <= this.postings.length) return;
    const larger = new Int32Array(Math.ceil(needed * 1.5));
    larger.set(this.postings);
    this.postings = larger;
  }
}

/** Two independent hashes, 49 bits in all. */
function hashesOf(term: string): [bucket: number, check: number] {
  let first = 0x811c9dc5;
  let second = term.length;
  for (let at = 0; at < term.length; at++) {
    const code = term.charCodeAt(at);
    first = Math.imul(first ^ code, 0x01000193);
    second = Math.imul(second ^ code, 0x5bd1e995);
    second ^= second >>> 15;
  }
  return [(first ^ (first >>> 16)) & (BUCKETS - 1), second];
}
