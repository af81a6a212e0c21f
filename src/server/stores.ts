import { passwordIn } from '../config/secret-settings.js';
import { startOrFindMongodb } from '../embedded/services.js';
import type { Stores } from '../store/backup/contents.js';
import { defineCollections } from '../store/collections.js';
import { openBlobs, openDatabase } from './connect.js';
import type { Host } from './host.js';
import { serviceHooks } from './service-hooks.js';

/** For a command that works on the stores themselves. It needs no server, and runs the embedded MongoDB if nothing does. */
export async function openStores(host: Host, command: string): Promise<Stores> {
  const { settings, data, logger, lifetime, scrubber } = host;
  const uri = settings.MONGODB_URI ?? (await startOrFindMongodb(settings, data, logger, command, serviceHooks(host)));
  scrubber.hide(passwordIn(uri));
  const connection = await openDatabase(uri);
  lifetime.onStop(() => connection.close());
  const client = connection.getClient();
  const blobs = await openBlobs(settings, data, {
    sign() {
      throw new Error('No link is made without a server');
    },
  });
  return { client, database: client.db(connection.name), collections: defineCollections(connection), blobs };
}
