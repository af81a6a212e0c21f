import { median } from '../figures.js';
import { useOf } from '../processes.js';

/** @typedef {import('../harness.js').Harness} Harness @typedef {import('../systems/child.js').System} System */

const SCRIPT = { turns: 3 };
const STEPS_A_RUN = 2 * SCRIPT.turns + 1;

/** @param {System} system @returns {number} */
function megabytesOf({ pids }) {
  return Object.values(useOf(pids)).reduce((sum, { megabytes }) => sum + megabytes, 0);
}

/** Runs that count, a second. @param {Harness} bench @param {Parameters<Harness['runs']>} load @returns {Promise<number>} */
async function rateOf(bench, ...load) {
  const began = performance.now();
  return (await bench.runs(...load)).length / ((performance.now() - began) / 1_000);
}

/** @param {Harness} bench @returns {Promise<void>} */
export async function steady(bench) {
  const { figures } = bench;
  const RATE = 'Three-turn runs, 32 at a time, a second';
  const count = bench.size(160);
  await bench.inTurns(async (system) => {
    const before = useOf(system.pids);
    figures.add(RATE, system.name, await rateOf(bench, system, SCRIPT, count, 32));
    await bench.rest();
    for (const [part, { cpuMs }] of Object.entries(useOf(system.pids))) {
      figures.add(`CPU of a step there, ${part}, ms`, system.name, (cpuMs - before[part].cpuMs) / count / STEPS_A_RUN);
    }
  });
  figures.judge('Rate, 32 at a time ÷ temporal', figures.overTextbook(RATE), 'at least', 0.8);
}

/** @param {Harness} bench @returns {Promise<void>} */
export async function burst(bench) {
  const { figures } = bench;
  const [RATE, MEMORY] = ['Three-turn runs, 300 at once, a 1 s model, a second', 'Memory after that burst, MB'];
  const [count, modelMs] = [bench.size(300), bench.size(1_000)];
  await bench.inTurns(async (system) => {
    figures.add(RATE, system.name, await rateOf(bench, system, { ...SCRIPT, modelMs }, count, count));
    figures.add(MEMORY, system.name, megabytesOf(system));
    for (const [part, { megabytes }] of Object.entries(useOf(system.pids))) {
      figures.add(`Of that, ${part}, MB`, system.name, megabytes);
    }
  });
  figures.judge('Rate, 300 at once ÷ temporal', figures.overTextbook(RATE), 'at least', 0.8);
  figures.judge('Memory after the burst ÷ temporal', figures.overTextbook(MEMORY), 'at most', 1.5);
}

/** Whether memory stays level. It is read after every 100 runs. @param {Harness} bench @returns {Promise<void>} */
export async function soak(bench) {
  const { figures, holdfast } = bench;
  const thirds = ['first', 'second', 'third'].map((third) => `Memory in the ${third} 1,000 of 3,000 more runs, MB`);
  const byPart = [];
  for (const third of thirds) {
    const readings = [];
    for (let batch = 0; batch < bench.size(10); batch++) {
      await bench.runs(holdfast, SCRIPT, bench.size(100), 32);
      figures.add(third, 'holdfast', megabytesOf(holdfast));
      readings.push(useOf(holdfast.pids));
    }
    byPart.push((part) => median(readings.map((reading) => reading[part].megabytes)));
  }
  for (const part of Object.keys(holdfast.pids)) {
    figures.add(`From the first to the third, ${part}, MB`, 'holdfast', byPart[2](part) - byPart[0](part));
  }
  figures.judge('Memory, third 1,000 runs ÷ first', figures.of(thirds[2]) / figures.of(thirds[0]), 'at most', 1.1);
  // Alone, since the databases would hide a leak; and against the second, since the first follows the burst.
  figures.judge("Node's memory, third 1,000 runs ÷ second", byPart[2]('node') / byPart[1]('node'), 'at most', 1.05);
}
