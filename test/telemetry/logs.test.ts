import { expect, test } from 'vitest';
import { secretSettingsOf } from '../../src/config/secret-settings.js';
import { readSettings } from '../../src/config/settings.js';
import { createLogger } from '../../src/telemetry/logger.js';
import { Scrubber } from '../../src/telemetry/scrub.js';

const SETTINGS = {
  HOLDFAST_ADMIN_KEY: 'an "admin" key/with odd characters in it',
  HOLDFAST_SECRET_KEY: 'the-secret-key-0123456789-0123456789',
  OPENAI_API_KEY: 'plain-provider-key',
  AWS_SECRET_ACCESS_KEY: 'aws/secret+key',
  MONGODB_URI: 'mongodb://holdfast:mongo-password@db/holdfast',
  OTEL_EXPORTER_OTLP_HEADERS: 'x-team=collector-key',
};

function written(log, { isTTY = false, format = undefined } = {}) {
  const lines = [];
  const scrubber = new Scrubber();
  scrubber.hide(secretSettingsOf(readSettings(SETTINGS)));
  log(createLogger({ level: 'info', format }, scrubber, { isTTY, write: (line) => lines.push(line) }));
  return lines.join('');
}

test.each([
  ...['HOLDFAST_ADMIN_KEY', 'HOLDFAST_SECRET_KEY', 'AWS_SECRET_ACCESS_KEY'].map((name) => [
    SETTINGS[name],
    `[secret ${name}]`,
  ]),
  [encodeURIComponent(SETTINGS.HOLDFAST_ADMIN_KEY), '[secret HOLDFAST_ADMIN_KEY]'],
  ['plain-provider-key', '[secret OPENAI_API_KEY]'],
  ['mongo-password', '[secret password of MongoDB]'],
  ['collector-key', '[secret OTLP header 1]'],
  [`sd_${'aB-_'.repeat(8)}`, '[key]'],
  ['sk-proj-0123456789abcdefgh', '[key]'],
  [`whsec_${'aB+/'.repeat(8)}=`, '[key]'],
  ['Authorization: Bearer unheard-of-token', 'Authorization: Bearer [key]'],
  ['mongodb+srv://other:p@ss@cluster/db', 'mongodb+srv://[credentials]@cluster/db'],
  ['https://hooks.example.com/in?token=abc&b=1', 'https://hooks.example.com/in?[query]'],
])('%s is in no message, field or error, in either format', (secret, shown) => {
  const text = `It failed at ${secret} today`;
  const log = (logger) => logger.error({ err: new Error('Outer', { cause: new Error(text) }), deep: [{ text }] }, text);
  const cleared = `It failed at ${shown} today`;
  expect(JSON.parse(written(log))).toMatchObject({
    msg: cleared,
    deep: [{ text: cleared }],
    err: { cause: { message: cleared } },
  });
  for (const isTTY of [false, true]) expect(written(log, { isTTY })).not.toContain(secret);
});

test('the request that a library hangs on an error is left out, and so is a field named for a key', () => {
  const err = Object.assign(new TypeError('Refused'), {
    code: 401,
    request: { headers: { 'x-custom': 'unheard-of' } },
  });
  const line = JSON.parse(written((logger) => logger.warn({ err, headers: { 'X-Api-Key': 'unheard-of' } })));
  expect(line.err).toEqual({
    type: 'TypeError',
    message: 'Refused',
    code: 401,
    stack: expect.stringContaining('logs.test'),
  });
  expect(line.headers).toEqual({ 'X-Api-Key': '[key]' });
});

test('a terminal gets lines to read, which text from outside can neither forge nor colour', () => {
  const log = (logger) => logger.warn({ runId: 'run-1', path: 'a b' }, 'One\n12:00:00 ERROR \u001b[31mtwo');
  expect(written(log, { isTTY: true })).toMatch(
    /^\d\d:\d\d:\d\d WARN {2}One\n {4}12:00:00 ERROR {2}\[31mtwo runId=run-1 path="a b"\n$/,
  );
  expect(JSON.parse(written(log, { isTTY: true, format: 'json' }))).toMatchObject({ level: 40, runId: 'run-1' });
});
