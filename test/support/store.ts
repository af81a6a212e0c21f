import { pino } from 'pino';
import { connectDatabase } from '../../src/store/database.js';
import { SecretKey } from '../../src/store/secret-key.js';
import { openStore } from '../../src/store/store.js';
import { freshDatabaseUri } from './installation.js';

/** A store with no blobs and a fresh database, unless it is given them. The caller closes it. */
export async function testStore({
  database,
  blobs,
  key = new SecretKey('key'),
  logger = pino({ level: 'silent' }),
} = {}) {
  return openStore(database ?? (await connectDatabase(freshDatabaseUri())), blobs, key, logger);
}
