import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, test, vi } from 'vitest';
import { DataFolder } from '../../src/config/data-folder.js';
import { readEnvironment } from '../../src/config/environment.js';
import { readSettings } from '../../src/config/settings.js';
import { tempFolder } from '../support/environment.js';

function fromDotEnv(content) {
  const path = join(tempFolder(), '.env');
  writeFileSync(path, content);
  return readEnvironment(path);
}

test('the defaults are the published ones', () => {
  expect(readSettings({})).toMatchObject({
    HOST: '127.0.0.1',
    PORT: 8080,
    RUN_TIMEOUT_MS: 3_600_000,
    ORPHAN_AFTER_MS: 600_000,
    dataDir: join(process.cwd(), '.holdfast'),
  });
});

test.each([
  ['PORT', '80a'],
  ['PORT', '70000'],
  ['HOST', 'http://a'],
  ['PUBLIC_URL', 'example.com'],
  ['RUN_TIMEOUT_MS', '1h'],
  ['ORPHAN_AFTER_MS', '-1'],
  ['HOLDFAST_ADMIN_KEY', 'a-short-secret'],
  ['HOLDFAST_MODEL', 'gpt-4o'],
  ['HOLDFAST_ALLOW_HOSTS', 'a.example, 10.0.0.0/99'],
  ['TEMPORAL_ADDRESS', 'http://a:7233'],
  ['TEMPORAL_TLS_CA', '/no/such/file'],
  ['MONGODB_URI', 'postgres://user:secret@a'],
  ['S3_ENDPOINT', 'http://127.0.0.1:9000'],
])('%s=%s is refused by name, without echoing a secret', (name, value) => {
  expect(() => readSettings({ [name]: value })).toThrow(new RegExp(`^Bad setting. ${name}: (?!.*secret)`));
});

const DOT_ENV = '# A comment\nexport A_NAME = "Zoë # 1"\nA_PEM="one\ntwo"\nA_BLANK=\n';

test.each([
  ['as it is', DOT_ENV],
  ['with a byte-order mark and CRLF', `\uFEFF${DOT_ENV.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', iconv.encode(DOT_ENV, 'utf-16le', { addBOM: true })],
  ['in Windows-1252', iconv.encode(DOT_ENV, 'windows-1252')],
])('.env is read %s', (_name, content) => {
  const environment = fromDotEnv(content);
  expect(environment).toMatchObject({ A_NAME: 'Zoë # 1', A_PEM: 'one\ntwo' });
  expect(environment).not.toHaveProperty('A_BLANK');
});

test('the environment wins over .env, and a line that is no setting is refused', () => {
  expect(fromDotEnv('PATH=/nowhere').PATH).toBe(process.env.PATH);
  expect(() => fromDotEnv('A=1\nPORT 9000\n')).toThrow('line 2: expected NAME=value');
});

test('an empty variable does not hide the value in .env', () => {
  vi.stubEnv('A_NAME', '');
  expect(fromDotEnv('A_NAME=kept').A_NAME).toBe('kept');
});

test('a data folder is private, and those who ask together for a generated key agree on it', async () => {
  const data = new DataFolder(join(tempFolder(), 'data'));
  await data.create();
  const keys = await Promise.all(Array.from({ length: 10 }, () => data.generatedKey('a.key')));
  expect(new Set(keys).size).toBe(1);
  expect([statSync(data.root).mode & 0o777, statSync(data.path('a.key')).mode & 0o777]).toEqual([0o700, 0o600]);
});
