import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const FIXTURES = fileURLToPath(new URL('../fixtures', import.meta.url));

export const recordedReleases = () => readdirSync(FIXTURES).filter((name) => name.startsWith('release-'));

export const FIXTURE_SETTINGS = {
  HOLDFAST_SECRET_KEY: 'the-secret-key-of-the-recorded-fixtures',
  // The recorded run in flight must still be within its deadline whenever it is opened.
  RUN_TIMEOUT_MS: String(18_000 * 86_400_000),
};
