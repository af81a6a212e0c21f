import { z } from 'zod';
import { type Outcome, outcome, type RunStatus, runStatus } from '../log/ending.js';
import { roundUsd } from './usage.js';

/** Runs that are alike in status, outcome and, if they completed, duration. */
export interface Tally<Key = unknown> {
  key: Key;
  status: RunStatus;
  outcome?: Outcome | null;
  runs: number;
  costUsd: number;
  unpriced: number;
  durationMs: number | null;
}

export const figures = z.object({
  runs: z.int(),
  statuses: z.record(runStatus, z.int()),
  outcomes: z.record(outcome, z.int()),
  /** Of the ended runs whose cost is known. `unpriced` counts the other ended ones. */
  costUsd: z.number(),
  unpriced: z.int(),
  /** Of the completed runs, from request to ending, to within 4%. Null where there are none. */
  p50Ms: z.int().nullable(),
  p95Ms: z.int().nullable(),
});
export type Figures = z.infer<typeof figures>;

export const incidents = z.object({
  recoveries: z.int().describe('Steps that were taken over from a worker that had died or stopped'),
  unknownOutcomes: z.int().describe('Calls that may or may not have had their effect'),
});
export type Incidents = z.infer<typeof incidents>;

export function figuresOf(tallies: Tally[]): Figures {
  const countBy = <Name extends string>(field: 'status' | 'outcome', names: Name[]): Record<Name, number> => {
    const counts = names.map((name) => [name, sumOf(tallies.filter((tally) => tally[field] === name))]);
    return Object.fromEntries(counts);
  };
  const timed = tallies
    .filter(({ durationMs }) => durationMs !== null)
    .sort((a, b) => Number(a.durationMs) - Number(b.durationMs));
  return {
    runs: sumOf(tallies),
    statuses: countBy('status', runStatus.options),
    outcomes: countBy('outcome', outcome.options),
    costUsd: roundUsd(sumOf(tallies, 'costUsd')),
    unpriced: sumOf(tallies, 'unpriced'),
    p50Ms: percentile(timed, 50),
    p95Ms: percentile(timed, 95),
  };
}

export function figuresByKey<Key>(tallies: Tally<Key>[]): Map<Key, Figures> {
  const groups = new Map<Key, Tally[]>(tallies.map(({ key }) => [key, []]));
  for (const tally of tallies) groups.get(tally.key)?.push(tally);
  return new Map([...groups].map(([key, group]) => [key, figuresOf(group)]));
}

function sumOf(tallies: Tally[], field: 'runs' | 'costUsd' | 'unpriced' = 'runs'): number {
  return tallies.reduce((sum, tally) => sum + tally[field], 0);
}

/** By nearest rank. */
function percentile(sorted: Tally[], percent: number): number | null {
  let rank = Math.ceil((sumOf(sorted) * percent) / 100);
  for (const { runs, durationMs } of sorted) {
    rank -= runs;
    if (rank <= 0) return Math.max(0, Math.round(Number(durationMs)));
  }
  return null;
}
