/* A new database's indexes take mongod half a second of CPU to build, so a process's tests hand theirs on. */
import { mongo } from 'mongoose';

const spares = [];

/** The URI of a database that has indexes and no rows, if an earlier test has left one. */
export function takeSpareDatabase() {
  return spares.pop();
}

/** Empties a database that nothing writes to any more. One that has been profiled isn't used again. */
export async function releaseDatabase(uri) {
  const client = new mongo.MongoClient(uri, { writeConcern: { w: 1 } });
  try {
    const collections = await client.db().collections();
    if (collections.some(({ collectionName }) => collectionName === 'system.profile')) return;
    for (const collection of collections) await collection.deleteMany();
    spares.push(uri);
  } finally {
    await client.close();
  }
}
