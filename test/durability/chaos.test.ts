import { expect, test } from 'vitest';
import { Installation } from '../support/installation.js';

async function chaos(...args) {
  const { code, stdout, stderr } = await (await Installation.forTest()).cli([
    'chaos',
    '--seed',
    '1',
    '--json',
    ...args,
  ]);
  expect(stdout, stderr).not.toBe('');
  return { code, stderr, report: JSON.parse(stdout) };
}

test('a short chaos run with one fault of each kind loses and repeats nothing', { timeout: 300_000 }, async () => {
  const { code, stderr, report } = await chaos(
    '--runs',
    '70',
    '--kills',
    '7',
    '--faults',
    'worker,api,temporal,mongod,all,freeze,deploy',
  );
  expect(report, stderr).toMatchObject({
    runs: 70,
    runsLost: 0,
    sideEffectsRepeated: 0,
    sideEffectsMissing: 0,
    keysChanged: 0,
    streamGaps: 0,
  });
  expect(Object.values(report.faults)).toEqual(Array(7).fill(1));
  expect(report.payments + report.unknownOutcomes).toBeGreaterThanOrEqual(140);
  expect(stderr).toContain('7/7');
  expect(code).toBe(0);
});

test('chaos fails when the record of tool starts is broken', { timeout: 300_000 }, async () => {
  const { code, report } = await chaos('--runs', '20', '--kills', '1', '--break', 'tool-starts');
  expect(report.sideEffectsRepeated).toBeGreaterThan(0);
  expect(code).toBe(1);
});

test('chaos fails when fencing is broken', { timeout: 300_000 }, async () => {
  const { code, report } = await chaos('--runs', '20', '--kills', '1', '--break', 'fencing');
  expect(report.sideEffectsRepeated + report.streamGaps).toBeGreaterThan(0);
  expect(code).toBe(1);
});
