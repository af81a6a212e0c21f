import { median, quantile } from '../figures.js';

/** @typedef {import('../harness.js').Harness} Harness */

const WRITE_5_MB = `python3 -c "open('data', 'w').write('x' * 5_000_000)" || exit`;

/** One run at a time. @param {Harness} bench @returns {Promise<void>} */
export async function latency(bench) {
  const { figures } = bench;
  const [RUN, CHAINED] = ['A run with no tool call, ms', 'The same, each sent as the last is answered, ms'];
  const TURN = 'A turn of a ten-turn run, ms';
  await bench.inTurns(async (system) => {
    const lone = [];
    for (let run = 0; run < bench.size(30); run++) {
      lone.push(...(await bench.runs(system, { turns: 0 }, 1)));
      await bench.rest(100);
    }
    figures.add(RUN, system.name, median(lone.map(({ ms }) => ms)));
    // These also pay for what the run before does after its answer.
    const chained = await bench.runs(system, { turns: 0 }, bench.size(30));
    figures.add(CHAINED, system.name, median(chained.map(({ ms }) => ms)));
    const long = await bench.runs(system, { turns: 10 }, bench.size(6));
    // The whole run, since a system may put work off until after its last call.
    figures.add(TURN, system.name, median(long.map(({ ms }) => ms / 10)));
  });
  figures.judge('A run with no tool call ÷ temporal', figures.over(RUN), 'at most', 0.6);
  figures.judge('The same, back to back ÷ temporal', figures.over(CHAINED), 'at most', 0.6);
  figures.judge('A turn ÷ temporal', figures.over(TURN), 'at most', 0.4);
  figures.judge('A turn ÷ dbos', figures.over(TURN, 'dbos'), 'at most', 1.8);
}

/** Whether turns get slower as the transcript grows. @param {Harness} bench @returns {Promise<void>} */
export async function growth(bench) {
  const { figures } = bench;
  const [FIRST, LAST] = ['first', 'last'].map((end) => `100 turns, 10 kB results: a turn of the ${end} ten, ms`);
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  await bench.inTurns(async (system) => {
    for (const { turnMs } of await bench.runs(system, { turns: bench.size(100), resultBytes: 10_000 }, 1)) {
      // The very first includes the workflow's start, which would flatter the ratio.
      figures.add(FIRST, system.name, mean(turnMs.slice(1, 11)));
      figures.add(LAST, system.name, mean(turnMs.slice(-10)));
    }
  });
  figures.judge('The last ten turns of 100 ÷ dbos', figures.over(LAST, 'dbos'), 'at most', 1.1);
  const aboveBare = (figure) => figures.of(figure) - figures.of(figure, 'bare');
  figures.judge('Time above bare, last ten turns ÷ first ten', aboveBare(LAST) / aboveBare(FIRST), 'at most', 1.25);
}

/** @param {Harness} bench @returns {Promise<void>} */
export async function bash(bench) {
  const { figures, holdfast } = bench;
  const [HTTP, BASH, LADEN] = ['an HTTP call', 'a bash call', 'a bash call beside a 5 MB file'].map(
    (call) => `A turn after the first, with ${call}, ms`,
  );
  const withBash = { name: 'holdfast', run: holdfast.runWithBash };
  const laterTurn = async (system, script) => {
    const timings = await bench.runs(system, { turns: bench.size(10), ...script }, bench.size(3));
    return median(timings.flatMap(({ turnMs }) => turnMs.slice(1)));
  };
  for (let round = 0; round < bench.rounds; round++) {
    figures.add(HTTP, 'holdfast', await laterTurn(holdfast));
    figures.add(BASH, 'holdfast', await laterTurn(withBash, { tool: 'bash' }));
    figures.add(LADEN, 'holdfast', await laterTurn(withBash, { tool: 'bash', firstCommand: WRITE_5_MB }));
    await bench.rest();
  }
  figures.judge('A bash call less an HTTP call, ms', figures.of(BASH) - figures.of(HTTP), 'at most', 50);
}

/** From sending a cancel until the model sees its caller hang up. Twenty runs are in their calls, and are cancelled one by one. @param {Harness} bench @returns {Promise<void>} */
export async function cancel(bench) {
  const { figures, holdfast, world } = bench;
  const P95 = 'A cancel stops the call, p95, ms';
  const getStuck = () =>
    new Promise((resolve, reject) => {
      const job = world.job({ turns: 0, onStuck: (hungUp) => id.then((runId) => resolve({ runId, hungUp })) });
      const id = holdfast.enqueue(job.id);
      id.catch(reject);
    });
  for (let round = 0; round < bench.rounds; round++) {
    const times = [];
    for (const { runId, hungUp } of await Promise.all(Array.from({ length: bench.size(20) }, getStuck))) {
      const sent = performance.now();
      const answered = holdfast.send('POST', `/v1/runs/${runId}/cancel`).then(({ body }) => body.dump());
      await Promise.all([hungUp.then(() => times.push(performance.now() - sent)), answered]);
    }
    figures.add(P95, 'holdfast', quantile(times, 0.95));
    await bench.rest();
  }
  figures.judge(P95, figures.of(P95), 'at most', 250);
}
