import { eventLoopYielder } from './event-loop.js';
import { type Eligible, type Ranked, topRanked } from './ranking.js';
import { termsOf } from './terms.js';

/** BM25's usual constants: how soon a repeated term stops counting, and how much a text's length counts against it. */
const K1 = 1.2;
const B = 0.75;

const BUCKETS = 2 ** 14;

/** A posting is two numbers: its term's second hash, and its slot and count. */
const POSTING = 2;
const COUNT_BITS = 8;
const MAX_COUNT = 2 ** COUNT_BITS - 1;

/**
 * BM25 over texts that are numbered as they are added. Terms are kept only as two hashes, in arrays outside the
 * JavaScript heap, so that a base full of serial numbers costs no more than prose, and no pause for garbage collection.
 */
export class KeywordIndex {
  /** About how much memory it takes. */
  bytes = BUCKETS * 12;
  /** By a term's first hash: the postings, and how much of their array is used. */
  private readonly buckets: Int32Array[] = new Array(BUCKETS).fill(new Int32Array(0));
  private readonly ends = new Int32Array(BUCKETS);
  private readonly lengths: number[] = [];

  add(text: string): void {
    const terms = termsOf(text);
    const slot = this.lengths.push(terms.length) - 1;
    const counts = new Map<string, number>();
    for (const term of terms) counts.set(term, (counts.get(term) ?? 0) + 1);
    for (const [term, count] of counts) {
      const [bucket, check] = hashesOf(term);
      const end = this.ends[bucket] as number;
      const postings = this.withRoom(bucket, end + POSTING);
      postings[end] = check;
      postings[end + 1] = (slot << COUNT_BITS) | Math.min(count, MAX_COUNT);
      this.ends[bucket] = end + POSTING;
    }
  }

  /** Only the eligible texts count, also towards how rare a term is. */
  async search(query: string, eligible: Eligible, limit: number): Promise<Ranked[]> {
    const { lengths } = this;
    let [texts, terms] = [0, 0];
    for (let slot = 0; slot < lengths.length; slot++) {
      texts += eligible[slot] as number;
      terms += (eligible[slot] as number) * (lengths[slot] as number);
    }
    const scores = new Float32Array(lengths.length);
    const matches = new Int32Array(lengths.length);
    const maybeYield = eventLoopYielder();
    for (const term of new Set(termsOf(query))) {
      const found = this.collect(term, eligible, matches);
      const rarity = Math.log(1 + (texts - found.length + 0.5) / (found.length + 0.5));
      this.credit(scores, found, rarity, terms / texts);
      await maybeYield();
    }
    return topRanked(scores, limit);
  }

  private credit(scores: Float32Array, matches: Int32Array, rarity: number, averageLength: number): void {
    for (let at = 0; at < matches.length; at++) {
      const slot = (matches[at] as number) >> COUNT_BITS;
      const count = (matches[at] as number) & MAX_COUNT;
      const damping = K1 * (1 - B + (B * (this.lengths[slot] as number)) / averageLength);
      scores[slot] = (scores[slot] as number) + (rarity * count * (K1 + 1)) / (count + damping);
    }
  }

  private collect(term: string, eligible: Eligible, into: Int32Array): Int32Array {
    const [bucket, check] = hashesOf(term);
    const postings = (this.buckets[bucket] as Int32Array).subarray(0, this.ends[bucket]);
    let found = 0;
    for (let at = 0; at < postings.length; at += POSTING) {
      const match = postings[at + 1] as number;
      if (postings[at] === check && eligible[match >> COUNT_BITS]) into[found++] = match;
    }
    return into.subarray(0, found);
  }

  private withRoom(bucket: number, needed: number): Int32Array {
    const postings = this.buckets[bucket] as Int32Array;
    if (needed <= postings.length) return postings;
    const larger = new Int32Array(Math.ceil(needed * 1.5) + 8);
    larger.set(postings);
    this.buckets[bucket] = larger;
    this.bytes += larger.byteLength - postings.byteLength;
    return larger;
  }
}

/** Two independent hashes, 46 bits in all. */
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
