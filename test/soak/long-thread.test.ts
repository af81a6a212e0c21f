// @module-tag soak
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/environment.js';
import { Installation } from '../support/installation.js';
import { startS3 } from '../support/s3-server.js';
import { say } from '../support/scripted-model.js';
import { formOf, triggerClient } from '../trigger/client.js';

test('a thread of 200 messages with files takes at most 12 times the storage of its first 20', {
  timeout: 600_000,
}, async () => {
  const bucket = tempFolder();
  const s3 = await startS3(bucket);
  onTestFinished(s3.stop);
  const holdfast = await Installation.forTest(s3.settings);
  await holdfast.start();
  const model = holdfast.model.always(say('reply '.repeat(167)));
  const { slug } = await holdfast.agent(model, {
    instructions: 'Answer {{text}}.',
    accepts: ['reference_files'],
    tools: [{ type: 'bash' }],
  });
  const database = holdfast.database();
  const measure = async () => {
    const blobs = readdirSync(bucket, { recursive: true, withFileTypes: true }).filter(
      (entry) => entry.isFile() && entry.parentPath.includes('/runs/'),
    );
    let bytes = blobs.reduce((sum, { parentPath, name }) => sum + statSync(join(parentPath, name)).size, 0);
    for (const collection of await database.collections()) {
      const sum = { $group: { _id: null, size: { $sum: { $bsonSize: '$$ROOT' } } } };
      bytes += (await collection.aggregate([sum]).next())?.size ?? 0;
    }
    return { bytes, blobs: blobs.length };
  };

  const empty = await measure();
  const sizes = {};
  let threadId;
  for (let count = 1; count <= 200; count++) {
    const fields = { inputs: JSON.stringify({ text: 'words '.repeat(167) }), ...(threadId && { threadId }) };
    const body = formOf(fields, [`${count}.txt`, `${count} `.padEnd(1_000, 'file ')]);
    const { id } = (await triggerClient(holdfast).send(`/apps/${slug}/runs`, { body })).body;
    threadId ??= id;
    expect((await holdfast.result(id)).status).toBe('completed');
    if (count === 20 || count === 200) sizes[count] = await measure();
  }

  const [short, long] = [20, 200].map((count) => sizes[count].bytes - empty.bytes);
  console.info(`20 messages take ${short} bytes, and 200 take ${long}`);
  expect(long / short).toBeLessThanOrEqual(12);
  expect([sizes[20].blobs, sizes[200].blobs]).toEqual([20, 200]);
  expect(model.requests.at(-1).messages).toHaveLength(400);
});
