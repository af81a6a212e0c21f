/** A text's place in an index, and how well it fits a query. */
export interface Ranked {
  slot: number;
  score: number;
}

/** One byte for each slot: whether it may be a hit. */
export type Eligible = Uint8Array;

/** The usual constant of reciprocal rank fusion. It keeps one list's first place from outweighing a good place in both. */
const FUSION_DAMPING = 60;

/** The slots with the highest scores above zero, best first. */
export function topRanked(scores: Float32Array, limit: number): Ranked[] {
  const top: Ranked[] = [];
  let floor = 0;
  for (let slot = 0; slot < scores.length; slot++) {
    const score = scores[slot] as number;
    if (score <= floor) continue;
    top.splice(top.findLastIndex((other) => other.score >= score) + 1, 0, { slot, score });
    if (top.length > limit) top.pop();
    if (top.length === limit) floor = top.at(-1)?.score ?? 0;
  }
  return top;
}

/** Merges rankings by place, since their scores have no common scale. First place in all of them scores 1. */
export function fuseRankings(rankings: Ranked[][]): Ranked[] {
  const scores = new Map<number, number>();
  for (const ranking of rankings) {
    ranking.forEach(({ slot }, place) => {
      scores.set(slot, (scores.get(slot) ?? 0) + FUSION_DAMPING / (FUSION_DAMPING + place) / rankings.length);
    });
  }
  return Array.from(scores, ([slot, score]) => ({ slot, score })).sort((a, b) => b.score - a.score);
}
