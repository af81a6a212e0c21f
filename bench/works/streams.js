import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { createParser } from 'eventsource-parser';
import { mongo } from 'mongoose';
import pLimit from 'p-limit';
import { median, quantile } from '../figures.js';
import { cpuSince, useOf } from '../processes.js';

/** @typedef {import('../harness.js').Harness} Harness */

/** @param {Harness} bench @param {string} runId @returns {Promise<import('node:stream').Readable>} */
async function follow({ holdfast }, runId) {
  const { statusCode, body } = await holdfast.send('GET', `/v1/runs/${runId}/events?deltas=1`);
  if (statusCode !== 200) throw new Error(`A stream was refused: ${await body.text()}`);
  return body;
}

/**
 * Has runs stream 50 tokens a second, each to a client. Gives their ids, and each token's delay from the model's write to
 * its arrival, on one clock.
 * @param {Harness} bench @param {number} count @param {number} tokens @returns {Promise<{ ids: string[], delays: number[] }>}
 */
async function stream(bench, count, tokens) {
  const { holdfast, world } = bench;
  const delaysOf = async ({ job, body }) => {
    let text = '';
    const delays = [];
    const onEvent = ({ event, data }) => {
      if (event !== 'text_delta') return;
      const added = JSON.parse(data).text;
      text += added;
      for (const [, token] of added.matchAll(/\[(\d+)]/g)) delays.push(performance.now() - job.tokenAt[token]);
    };
    const parser = createParser({ onEvent });
    for await (const chunk of body) parser.feed(chunk.toString());
    world.verify(job, text);
    if (delays.length !== tokens) throw new Error(`${delays.length} of ${tokens} tokens arrived`);
    return delays;
  };

  const runs = [];
  let allFollowed;
  const after = new Promise((resolve) => {
    allFollowed = resolve;
  });
  for (let run = 0; run < count; run++) {
    // A millisecond apart, as runs that know nothing of each other would be.
    const job = world.job({ turns: 0, tokens: { count: tokens, everyMs: 20, after: after.then(() => sleep(run)) } });
    const id = await holdfast.begin(job.id);
    runs.push({ id, job, body: await follow(bench, id) });
  }
  allFollowed();
  return { ids: runs.map(({ id }) => id), delays: (await Promise.all(runs.map(delaysOf))).flat() };
}

/** @param {Harness} bench @returns {Promise<void>} */
export async function tokens(bench) {
  const { figures } = bench;
  const [P50, P95] = ['median', 'p95'].map((rank) => `A token's delay, 20 runs at 50 a second, ${rank}, ms`);
  for (let round = 0; round < bench.rounds; round++) {
    const { delays } = await stream(bench, bench.size(20), bench.size(200));
    figures.add(P50, 'holdfast', median(delays));
    figures.add(P95, 'holdfast', quantile(delays, 0.95));
  }
  figures.judge("A token's delay at p95, ms", figures.of(P95), 'at most', 50);
}

/** What real load costs: runs that spend their time streaming text. @param {Harness} bench @returns {Promise<void>} */
export async function streaming(bench) {
  const { figures, holdfast } = bench;
  const count = bench.size(100);
  const database = new mongo.MongoClient(holdfast.services.mongodbUri);
  const connection = await Connection.connect({ address: holdfast.services.temporalAddress });
  const inserts = async () => (await database.db().admin().serverStatus()).metrics.commands.insert.total;
  const add = (what, value) => figures.add(`100 runs that stream for 10 s: ${what}`, 'holdfast', value);
  try {
    for (let round = 0; round < bench.rounds; round++) {
      const [before, insertsBefore] = [useOf(holdfast.pids), await inserts()];
      const { ids, delays } = await stream(bench, count, bench.size(500));
      const workflows = ids.map((id) => new Client({ connection }).workflow.getHandle(`run-${id}`));
      await workflows.at(-1).result();
      await bench.rest();
      for (const [part, ms] of cpuSince(before, holdfast.pids)) add(`CPU of a run, ${part}, ms`, ms / count);
      add('inserts a run', ((await inserts()) - insertsBefore) / count);
      add(
        'events a run',
        (await database
          .db()
          .collection('events')
          .countDocuments({ runId: { $in: ids } })) / count,
      );
      const described = await Promise.all(workflows.map((workflow) => workflow.describe()));
      add(
        'state transitions a run',
        median(described.map(({ raw }) => Number(raw.workflowExecutionInfo.stateTransitionCount))),
      );
      add("a token's delay, p95, ms", quantile(delays, 0.95));
    }
  } finally {
    await Promise.all([database.close(), connection.close()]);
  }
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
  await sleep(bench.size(10_000));
  await time(ALONE);

  figures.judge('A run beside 1,000 waiting ÷ alone', figures.of(WAITING) / figures.of(ALONE), 'at most', 1.25);
  figures.judge('With 1,000 streams too ÷ alone', figures.of(FOLLOWED) / figures.of(ALONE), 'at most', 1.25);
}
