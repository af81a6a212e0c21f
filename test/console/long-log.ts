import { randomUUID } from 'node:crypto';

const USAGE = { inputTokens: 900, cachedInputTokens: 0, outputTokens: 40, reasoningTokens: 0, costUsd: 0.002 };

/** Stores a run of `turns` model calls, each with one tool call, as a copy of a real run with a longer middle. */
export async function storeLongRun(database, modelRunId, turns) {
  const [runs, events] = ['runs', 'events'].map((name) => database.collection(name));
  const real = await events.find({ runId: modelRunId }).sort({ seq: 1 }).toArray();
  const middle = Array.from({ length: turns }, (_, index) => {
    const [turn, id] = [index + 1, `call-${index}`];
    const text = `Checking **page ${turn}** of the ledger.`;
    const calls = [{ id, providerId: id, name: 'bash', arguments: JSON.stringify({ command: `check ${turn}` }) }];
    return [
      { type: 'model_started', turn, model: 'openai/gpt-4o', worker: 'worker' },
      { type: 'text_delta', turn, text },
      { type: 'model_finished', turn, reply: { text, calls }, usage: USAGE },
      { type: 'tool_started', callId: id, worker: 'worker' },
      { type: 'tool_finished', callId: id, result: { status: 'ok', content: `Page ${turn} adds up.\n`.repeat(50) } },
    ];
  }).flat();
  const rows = [real[0], ...middle.map(({ type, ...fields }) => ({ type, json: JSON.stringify(fields) })), real.at(-1)];

  const [runId, start] = [randomUUID(), Date.now() - rows.length * 100];
  await events.insertMany(
    rows.map((row, index) => ({ ...row, _id: randomUUID(), runId, seq: index + 1, at: new Date(start + index * 100) })),
  );
  await runs.insertOne({ ...(await runs.findOne({ _id: modelRunId })), _id: runId, createdAt: new Date(start) });
  return runId;
}
