import { Client, Connection } from '@temporalio/client';
import { mongo } from 'mongoose';

/** What a step leaves in the stores: a ten-turn run less one with no tool call. @param {import('../harness.js').Harness} bench @returns {Promise<void>} */
export async function storage(bench) {
  const { figures, holdfast } = bench;
  const database = new mongo.MongoClient(holdfast.services.mongodbUri);
  const connection = await Connection.connect({ address: holdfast.services.temporalAddress });

  const storedBy = async (turns) => {
    await bench.runs(holdfast, { turns }, 1);
    const [{ id }] = (await holdfast.admin('GET', '/runs?limit=1')).runs;
    const workflow = new Client({ connection }).workflow.getHandle(`run-${id}`);
    await workflow.result();
    const events = await database.db().collection('events').find({ runId: id }).toArray();
    const row = await database.db().collection('runs').findOne({ _id: id });
    const { historySize, historyLength, raw } = await workflow.describe();
    return {
      'MongoDB documents': events.length + 1,
      'MongoDB bytes': [row, ...events].reduce((sum, document) => sum + mongo.BSON.calculateObjectSize(document), 0),
      'Temporal history events': historyLength,
      'Temporal history bytes': historySize,
      'Temporal state transitions': Number(raw.workflowExecutionInfo.stateTransitionCount),
    };
  };
  try {
    const [least, long] = [await storedBy(0), await storedBy(10)];
    for (const [what, amount] of Object.entries(least)) {
      figures.add(`${what}, a run with no tool call`, 'holdfast', amount);
      figures.add(`${what}, each further step`, 'holdfast', (long[what] - amount) / 20);
    }
  } finally {
    await Promise.all([database.close(), connection.close()]);
  }
}
