import { mongo } from 'mongoose';

/** A server's `admin` database. */
export type AdminDatabase = Pick<mongo.Db, 'command'>;

/** Runs commands over a connection of their own, which is closed afterwards. */
export async function withAdminDatabase<T>(
  uri: string,
  use: (admin: AdminDatabase) => Promise<T>,
  options?: mongo.MongoClientOptions,
): Promise<T> {
  const client = new mongo.MongoClient(uri, options);
  try {
    return await use(client.db('admin'));
  } finally {
    await client.close();
  }
}

/** The servers that a connection string names. */
export function hostsOf(uri: string): { host: string; port: number }[] {
  return new mongo.MongoClient(uri).options.hosts.flatMap(({ host, port = 27017 }) => (host ? [{ host, port }] : []));
}
