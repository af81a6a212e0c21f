import pLimit from 'p-limit';
import { median } from '../figures.js';
import { cpuSince, useOf } from '../processes.js';

/** @typedef {import('../harness.js').Harness} Harness @typedef {import('../systems/child.js').System} System */

const SCRIPT = { turns: 3 };
const STEPS_A_RUN = 2 * SCRIPT.turns + 1;

/** @param {System} system @returns {number} */
function megabytesOf({ pids }) {
  return Object.values(useOf(pids)).reduce((sum, { megabytes }) => sum + megabytes, 0);
}

/** Runs that count, a second. @param {Harness} bench @param {Parameters<Harness['runs']>} load @returns {Promise<number>} */
export async function rateOf(bench, ...load) {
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
    for (const [part, ms] of cpuSince(before, system.pids)) {
      figures.add(`CPU of a step there, ${part}, ms`, system.name, ms / count / STEPS_A_RUN);
    }
  });
  figures.judge('Rate, 32 at a time ÷ temporal', figures.over(RATE), 'at least', 1.6);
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
  figures.judge('Rate, 300 at once ÷ temporal', figures.over(RATE), 'at least', 1.6);
  figures.judge('Memory after the burst ÷ temporal', figures.over(MEMORY), 'at most', 1.1);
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

/** What a workspace's limit on concurrent runs costs, with all runs sent before any is waited for. @param {Harness} bench @returns {Promise<void>} */
export async function queue(bench) {
  const { figures, holdfast, world } = bench;
  const count = bench.size(2_000);
  const cpuWith = async (maxConcurrentRuns, name) => {
    await holdfast.admin('PATCH', '', { maxConcurrentRuns });
    const [before, began, startMs] = [useOf(holdfast.pids), performance.now(), []];
    const runs = await pLimit(32).map(Array(count).fill(SCRIPT), async (script) => {
      const [job, sent] = [world.job(script), performance.now()];
      const id = await holdfast.enqueue(job.id);
      startMs.push(performance.now() - sent);
      return { job, id };
    });
    await pLimit(32).map(runs, async ({ job, id }) => world.verify(job, await holdfast.answerOf(id)));
    figures.add(`2,000 runs ${name}, a second`, 'holdfast', count / ((performance.now() - began) / 1_000));
    figures.add(`2,000 runs ${name}: the slowest start, ms`, 'holdfast', Math.max(...startMs));
    await bench.rest(2_500);
    const cpuMs = cpuSince(before, holdfast.pids).reduce((sum, [, ms]) => sum + ms, 0) / count;
    figures.add(`2,000 runs ${name}: CPU of a run, ms`, 'holdfast', cpuMs);
    return cpuMs;
  };
  const limited = await cpuWith(10, 'behind a limit of 10');
  figures.judge(
    'CPU of a run behind a limit ÷ with none',
    limited / (await cpuWith(null, 'with no limit')),
    'at most',
    1.3,
  );
}
