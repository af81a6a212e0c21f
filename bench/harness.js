import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { Figures } from './figures.js';

/**
 * @typedef {import('./systems/child.js').System} System
 * @typedef {import('./world.js').Script} Script
 * @typedef {{ ms: number, turnMs: number[] }} Timing A turn lasts from one request to the model to the next.
 */

/** What every work is done with. */
export class Harness {
  figures = new Figures();

  /** @param {import('./systems/child.js').Stage} stage @param {System[]} systems @param {{ rounds: number, isTiny: boolean }} scale */
  constructor(stage, systems, { rounds, isTiny }) {
    this.stage = stage;
    this.world = stage.world;
    this.systems = systems;
    this.rounds = rounds;
    this.isTiny = isTiny;
    /** @type {import('./systems/holdfast.js').Holdfast} */
    this.holdfast = systems.find(({ name }) => name === 'holdfast');
  }

  /** @param {number} full @returns {number} */
  size(full) {
    return this.isTiny ? 2 : full;
  }

  /** Lets what a system does after its answers end, so that it isn't charged to the next. @param {number} [ms] @returns {Promise<void>} */
  rest(ms = 300) {
    return sleep(this.isTiny ? 0 : ms);
  }

  /** Has the systems take turns, with another first in each round. @param {(system: System) => Promise<void>} work @returns {Promise<void>} */
  async inTurns(work) {
    for (let round = 0; round < this.rounds; round++) {
      for (let turn = 0; turn < this.systems.length; turn++) {
        await work(this.systems[(round + turn) % this.systems.length]);
        await this.rest();
      }
    }
  }

  /** Gives the timings of the runs that count. @param {Pick<System, 'name' | 'run'>} system @param {Script} script @param {number} count @param {number} [atOnce] @returns {Promise<Timing[]>} */
  async runs({ name, run }, script, count, atOnce = 1) {
    const causes = [];
    const timings = await pLimit(atOnce).map(Array(count).fill(script), async () => {
      const job = this.world.job(script);
      const began = performance.now();
      try {
        const answer = await run(job.id);
        const ms = performance.now() - began;
        this.world.verify(job, answer);
        return { ms, turnMs: job.askedAt.slice(1).map((at, turn) => at - job.askedAt[turn]) };
      } catch (error) {
        causes.push(error.message);
        return [];
      }
    });
    if (causes.length > 0) {
      this.figures.failures.push(
        `${name}: ${causes.length} of ${count} ${script.turns}-turn runs failed: ${causes[0]}`,
      );
    }
    return timings.flat();
  }
}
