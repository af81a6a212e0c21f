// @module-tag soak
import { expect, test } from 'vitest';
import { FAULTS } from '../../src/chaos/faults.js';
import { SAFEGUARDS } from '../../src/chaos/safeguards.js';
import { Installation } from '../support/installation.js';

async function chaos(...args) {
  const { code, stdout, stderr } = await (await Installation.forTest()).cli([
    'chaos',
    '--seed',
    '1',
    '--json',
    '--outage-seconds',
    '20',
    ...args,
  ]);
  expect(stdout, stderr).not.toBe('');
  return { code, stderr, report: JSON.parse(stdout) };
}

test('a short chaos run with one fault of each kind loses and repeats nothing', { timeout: 600_000 }, async () => {
  const { code, stderr, report } = await chaos('--runs', '110', '--kills', '11', '--faults', FAULTS.join());
  expect(report, stderr).toMatchObject({
    runs: 110,
    runsLost: 0,
    sideEffectsRepeated: 0,
    sideEffectsMissing: 0,
    keysChanged: 0,
    sentLate: 0,
    lateAnswersDropped: 0,
    streamGaps: 0,
  });
  expect(Object.values(report.faults)).toEqual(Array(11).fill(1));
  expect(report.payments + report.unknownOutcomes).toBeGreaterThanOrEqual(210);
  expect(stderr).toContain('11/11');
  expect(code).toBe(0);
});

const SYMPTOMS = {
  fencing: (report) => report.sideEffectsRepeated + report.streamGaps,
  'tool-starts': (report) => report.sideEffectsRepeated,
  'gateway-errors': (report) => report.sideEffectsRepeated,
  'repeat-refusal': (report) => report.sideEffectsRepeated,
  'claim-age': (report) => report.sentLate,
  'late-answers': (report) => report.lateAnswersDropped,
  family: (report) => report.sideEffectsRepeated,
  'outage-clock': (report) => report.runsLost,
  'store-errors': (report) => report.runsLost,
};

test.each(Object.keys(SAFEGUARDS))('chaos fails when %s is broken', { timeout: 300_000 }, async (safeguard) => {
  const { code, stderr, report } = await chaos('--runs', '20', '--kills', '1', '--break', safeguard);
  expect(SYMPTOMS[safeguard](report), stderr).toBeGreaterThan(0);
  expect(code).toBe(1);
});
