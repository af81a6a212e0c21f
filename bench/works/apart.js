import { median } from '../figures.js';
import { holdfastApart } from '../systems/holdfast.js';
import { rateOf } from './load.js';

/** What it costs to run the API and the worker as separate processes. @param {import('../harness.js').Harness} bench @returns {Promise<void>} */
export async function apart(bench) {
  const { figures, holdfast, stage } = bench;
  const stops = [];
  try {
    const split = await holdfastApart({ ...stage, onStop: (stop) => stops.push(stop) }, holdfast.services);
    await bench.runs(split, { turns: 3 }, bench.size(150), 4);
    for (let round = 0; round < bench.rounds; round++) {
      for (const [system, how] of [
        [holdfast, 'in one process'],
        [split, 'apart'],
      ]) {
        const add = (what, value) => figures.add(`API and worker ${how}: ${what}`, 'holdfast', value);
        const timeOf = async (turns, count) =>
          median((await bench.runs(system, { turns }, bench.size(count))).map(({ ms }) => ms));
        add('a run with no tool call, ms', await timeOf(0, 30));
        add('a turn of a ten-turn run, ms', (await timeOf(10, 6)) / 10);
        add('three-turn runs, 32 at a time, a second', await rateOf(bench, system, { turns: 3 }, bench.size(160), 32));
        await bench.rest();
      }
    }
  } finally {
    await Promise.all(stops.map((stop) => stop()));
  }
}
