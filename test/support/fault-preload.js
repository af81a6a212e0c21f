/*
 * Loaded first into a Holdfast process. While a file named for a fault point lies in the data folder, the first process
 * to pass that point takes the file and sends itself the signal that it holds.
 */
import { subscribe } from 'node:diagnostics_channel';
import { readFileSync, unlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { FAULT_CHANNEL } from '../../dist/src/domain/fault-point.js';

subscribe(FAULT_CHANNEL, (point) => {
  const trap = join(process.env.HOLDFAST_DATA_DIR, point);
  let signal;
  try {
    signal = readFileSync(trap, 'utf8');
    unlinkSync(trap);
  } catch {
    return;
  }
  writeSync(2, `Reached ${point}\n`);
  process.kill(process.pid, signal);
});
