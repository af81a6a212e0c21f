import { setTimeout as sleep } from 'node:timers/promises';
import { createParser } from 'eventsource-parser';
import pLimit from 'p-limit';
import { median, quantile } from '../figures.js';

/** @typedef {import('../harness.js').Harness} Harness */

/** @param {Harness} bench @param {string} runId @returns {Promise<import('node:stream').Readable>} */
async function follow({ holdfast }, runId) {
  const { statusCode, body } = await holdfast.send('GET', `/v1/runs/${runId}/events?deltas=1`);
  if (statusCode !== 200) throw new Error(`A stream was refused: ${await body.text()}`);
  return body;
}

/** From the model's write of a token to its arrival at a client, on one clock. @param {Harness} bench @returns {Promise<void>} */
export async function tokens(bench) {
  const { figures, holdfast, world } = bench;
  const [P50, P95] = ['median', 'p95'].map((rank) => `A token's delay, 20 runs at 50 a second, ${rank}, ms`);

  const delaysOf = async ({ job, stream }) => {
    let text = '';
    const delays = [];
    const onEvent = ({ event, data }) => {
      if (event !== 'text_delta') return;
      const added = JSON.parse(data).text;
      text += added;
      for (const [, token] of added.matchAll(/\[(\d+)]/g)) delays.push(performance.now() - job.tokenAt[token]);
    };
    const parser = createParser({ onEvent });
    for await (const chunk of stream) parser.feed(chunk.toString());
    world.verify(job, text);
    if (delays.length !== job.tokens.count) throw new Error(`${delays.length} of ${job.tokens.count} tokens arrived`);
    return delays;
  };

  for (let round = 0; round < bench.rounds; round++) {
    const runs = [];
    let allFollowed;
    const after = new Promise((resolve) => {
      allFollowed = resolve;
    });
    for (let run = 0; run < bench.size(20); run++) {
      // A millisecond apart, as runs that know nothing of each other would be.
      const job = world.job({
        turns: 0,
        tokens: { count: bench.size(200), everyMs: 20, after: after.then(() => sleep(run)) },
      });
      runs.push({ job, stream: await follow(bench, await holdfast.begin(job.id)) });
    }
    allFollowed();
    const delays = (await Promise.all(runs.map(delaysOf))).flat();
    figures.add(P50, 'holdfast', median(delays));
    figures.add(P95, 'holdfast', quantile(delays, 0.95));
  }
  figures.judge("A token's delay at p95, ms", figures.of(P95), 'at most', 50);
}

/** What runs that wait, and streams on them, cost a new run. @param {Harness} bench @returns {Promise<void>} */
export async function crowd(bench) {
  const { figures, holdfast, world } = bench;
  const [ALONE, WAITING, FOLLOWED] = ['alone', 'beside 1,000 waiting runs', 'beside those and 1,000 streams'].map(
    (company) => `A three-turn run ${company}, ms`,
  );
  const time = async (figure) => {
    for (let round = 0; round < bench.rounds; round++) {
      await bench.rest();
      // Five rounds of these outlast the 30 s in which the reconciler looks at each waiting run once.
      const timings = await bench.runs(holdfast, { turns: 3 }, bench.size(90));
      figures.add(figure, 'holdfast', median(timings.map(({ ms }) => ms)));
    }
  };
  const many = pLimit(32);

  await time(ALONE);
  const count = bench.size(1_000);
  const ids = await many.map(Array(count).fill(), () => holdfast.begin(world.job({ turns: 1, tool: 'pay' }).id));
  const areAllWaiting = async () => (await holdfast.admin('GET', `/runs?status=waiting&offset=${count - 1}`)).runs[0];
  for (const giveUpAt = Date.now() + 180_000; !(await areAllWaiting()); await sleep(200)) {
    if (Date.now() > giveUpAt) throw new Error(`Not all of ${count} runs came to wait for their approval`);
  }
  await time(WAITING);
  const streams = await many.map(ids, async (id) => (await follow(bench, id)).resume());
  await time(FOLLOWED);
  if (streams.some(({ readableEnded, destroyed }) => readableEnded || destroyed))
    throw new Error('A stream closed early');
  await many.map(ids, async (id) => (await holdfast.send('POST', `/v1/runs/${id}/cancel`)).body.dump());
  // Again, so that a machine whose speed drifts doesn't decide the ratio.
  await sleep(bench.size(15_000));
  await time(ALONE);

  figures.judge('A run beside 1,000 waiting ÷ alone', figures.of(WAITING) / figures.of(ALONE), 'at most', 1.25);
  figures.judge('With 1,000 streams too ÷ alone', figures.of(FOLLOWED) / figures.of(ALONE), 'at most', 1.25);
}
