import type { ServiceHooks } from '../embedded/mongodb-service.js';
import type { Host } from './host.js';

/** What the embedded services ask of the process that runs them. */
export function serviceHooks({ lifetime, data }: Host): ServiceHooks {
  return {
    progress: console.error,
    onStop: (stop) => lifetime.onStop(stop),
    async onCopied(uri, takenAt) {
      // `holdfast services` otherwise has no use for these, which are slow to load.
      const [{ openDatabase }, { defineCollections }, { noteRestore }] = await Promise.all([
        import('./connect.js'),
        import('../store/collections.js'),
        import('../store/installation.js'),
      ]);
      const connection = await openDatabase(uri);
      const isNoted = await noteRestore(defineCollections(connection), 'copy', takenAt).finally(() =>
        connection.close(),
      );
      if (isNoted) console.error(`The database in ${data.root} is a copy, and is treated as a restored backup.`);
    },
  };
}
