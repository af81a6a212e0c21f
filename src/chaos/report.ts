import type { Fault } from './faults.js';

/** Milliseconds. */
export interface Spread {
  samples: number;
  median: number;
  p95: number;
  max: number;
}

export interface Report {
  seed: number;
  runs: number;
  faults: Partial<Record<Fault, number>>;
  runsLost: number;
  payments: number;
  sideEffectsRepeated: number;
  /** The model was told that a payment was made, and the tool never saw it. */
  sideEffectsMissing: number;
  /** An idempotent call came again under another key. */
  keysChanged: number;
  /** A payment came after its outcome had been declared unknown. */
  sentLate: number;
  /** A worker that was woken did not record what had come of its call. */
  lateAnswersDropped: number;
  unknownOutcomes: number;
  streamGaps: number;
  /** For each fault, the longest that any run's stream stood still after it. */
  timeToMoveAgain: Partial<Record<Fault, Spread>>;
  /** From sending a cancel until the model or the tool saw its caller hang up. */
  timeToStopACall: Spread;
}

export function spreadOf(samples: number[]): Spread {
  const sorted = samples.toSorted((a, b) => a - b);
  const rank = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? 0;
  return { samples: sorted.length, median: rank(0.5), p95: rank(0.95), max: rank(1) };
}

export function isClean(report: Report): boolean {
  const { runsLost, sideEffectsRepeated, sideEffectsMissing, keysChanged, streamGaps, sentLate, lateAnswersDropped } =
    report;
  return (
    runsLost + sideEffectsRepeated + sideEffectsMissing + keysChanged + streamGaps + sentLate + lateAnswersDropped === 0
  );
}

export function reportRows(report: Report): string[][] {
  const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`;
  const spread = ({ samples, median, p95, max }: Spread): string =>
    `median ${seconds(median)}, p95 ${seconds(p95)}, max ${seconds(max)} (${samples})`;
  return [
    ['Runs lost', `${report.runsLost} of ${report.runs}`],
    ['Side effects repeated', `${report.sideEffectsRepeated} of ${report.payments}`],
    ['Side effects reported but not made', String(report.sideEffectsMissing)],
    ['Idempotent calls sent under a new key', String(report.keysChanged)],
    ['Calls sent after they were declared unknown', String(report.sentLate)],
    ['Late answers thrown away', String(report.lateAnswersDropped)],
    ['Gaps in streams', String(report.streamGaps)],
    ['Unknown outcomes, told to the model', String(report.unknownOutcomes)],
    ...Object.entries(report.timeToMoveAgain).map(([fault, times]) => [`Time to move again: ${fault}`, spread(times)]),
    ['Time for a cancel to stop a call', spread(report.timeToStopACall)],
  ];
}
